# Every result has an `id` that names it and a `nonce` drawn by chance, so a result that is worked out twice shows.
# The campaign sets the producer's count and batch size.
streams:
  visits: { topic: visits, keyType: string, valueType: json }
  readings: { topic: readings, keyType: string, valueType: json }
  orders: { topic: orders, keyType: string, valueType: json }
  views: { topic: views, keyType: string, valueType: json }
  clicks: { topic: clicks, keyType: string, valueType: json }

tables:
  prices: { topic: prices, keyType: string, valueType: json }

functions:
  result:
    globalCode: import secrets
    parameters:
      - { name: id, type: string }
      - { name: content, type: string }
    expression: '{"id": id, "content": content, "nonce": secrets.token_hex(4)}'
    resultType: json

pipelines:
  count:
    from: visits
    via:
      - type: groupBy
        mapper: { expression: 'value["shop"]', resultType: string }
      - { type: count, store: { name: counts, type: keyValue, caching: false } }
      - type: toStream
      - type: transformValue
        mapper: { expression: 'result(str(value), "")', resultType: json }
    to: { topic: counts, keyType: string, valueType: json }

  window:
    from: readings
    via:
      - type: groupByKey
      - { type: windowByTime, windowType: tumbling, duration: 20s, grace: 5s }
      - type: aggregate
        initializer: { expression: '{"records": 0, "sum": 0}', resultType: json }
        aggregator:
          expression: '{"records": aggregatedValue["records"] + 1, "sum": aggregatedValue["sum"] + value["n"]}'
          resultType: json
      - { type: suppress, until: windowCloses }
      - type: toStream
      - type: transformKeyValue
        mapper:
          expression: (key["key"], result(str(key["start"]), "{records} {sum}".format(**value)))
          resultType: (string, json)
    to: { topic: windows, keyType: string, valueType: json }

  lookup:
    from: orders
    via:
      - type: leftJoin
        table: prices
        valueJoiner:
          expression: result(str(value1["n"]), str(value2 and value2["n"]))
          resultType: json
    to: { topic: priced, keyType: string, valueType: json }

  pair:
    from: views
    via:
      - type: leftJoin
        stream: clicks
        timeDifference: 4s
        grace: 2s
        valueJoiner:
          expression: result("{} {}".format(value1["n"], value2 and value2["n"]), "")
          resultType: json
    to: { topic: pairs, keyType: string, valueType: json }

producers:
  tick:
    generator:
      globalCode: n = 0
      code: |
        global n
        n += 1
      expression: (f"clock-{n % 40}", result(str(n), ""))
      resultType: (string, json)
    interval: 100ms
    to: { topic: ticks, keyType: string, valueType: json }
