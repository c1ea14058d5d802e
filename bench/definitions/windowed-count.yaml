streams:
  readings: {topic: readings, keyType: string, valueType: json}
  counts: {topic: counts_per_minute, keyType: string, valueType: json}

pipelines:
  count:
    from: readings
    via:
      - type: groupByKey
      - {type: windowByTime, windowType: tumbling, duration: 1m, grace: 10s}
      - type: count
        store: {name: counts_store, type: window, windowSize: 1m, retention: 70s, persistent: true, caching: false}
      - type: toStream
      - type: transformKeyValue
        mapper:
          expression: '(key["key"], {"minute": key["start"], "count": value})'
          resultType: (string, json)
    to: counts
