globalTables:
  stations: { topic: weather-stations, keyType: string, valueType: json }

functions:
  to_celsius:
    type: valueTransformer
    globalCode: |
      import random
      from units import celsius
      log.info("drew {}", random.random())
    code: |
      log.info("warm: {}", key)
      metrics.counter("converted").increment()
    expression: '{"celsius": celsius(value["fahrenheit"])}'
    resultType: json

pipelines:
  convert:
    from: { topic: weather-fahrenheit, keyType: string, valueType: json }
    via:
      - { type: filter, if: { expression: 'value["fahrenheit"] > 70' } }
      - { type: transformValue, mapper: to_celsius }
    to: { topic: weather-celsius, keyType: string, valueType: json }

  divide:
    from: { topic: weather-divisors, keyType: string, valueType: json }
    via:
      - { type: filter, if: { expression: '1 / value["by"] > 0' } }
      - type: groupByKey
      - type: count
      - type: toStream
    to: { topic: weather-quotients, keyType: string, valueType: long }

  count:
    from: { topic: weather-visits, keyType: string, valueType: json }
    via:
      - type: groupBy
        mapper: { expression: 'value["city"]', resultType: string }
      - type: count
        store: { name: visits_per_city, type: keyValue }
      - type: toStream
    to: { topic: weather-counts, keyType: string, valueType: long }

  showers:
    from: { topic: weather-rain, keyType: int, valueType: json }
    via:
      - type: groupByKey
      - { type: windowByTime, windowType: tumbling, duration: 1m }
      - type: count
        store: { name: per_minute, type: window, windowSize: 1m, retention: 1h }
      - type: toStream
    forEach: { code: pass }

  keep:
    from: { topic: weather-notes, keyType: string, valueType: string }
    via:
      - type: toTable
        store: { name: notes, type: keyValue }
      - type: toStream
    forEach: { code: pass }

  locate:
    from: { topic: weather-gusts, keyType: string, valueType: json }
    via:
      - type: join
        globalTable: stations
        mapper: { expression: 'value["station"]', resultType: string }
        valueJoiner: { expression: value2, resultType: json }
    to: { topic: weather-located, keyType: string, valueType: json }

producers:
  tick:
    generator:
      globalCode: sent = 0
      code: |
        global sent
        sent += 1
      expression: '("tick", {"n": sent})'
      resultType: (string, json)
    until: { expression: 'value["n"] == 8' }
    interval: 200ms
    to: { topic: weather-ticks, keyType: string, valueType: json }
