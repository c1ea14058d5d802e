streams:
  visits: { topic: visits, keyType: string, valueType: string }
pipelines:
  main:
    from: visits
    via:
      - type: groupByKey
      - type: count
        store: { name: counts, type: keyValue, persistent: true, caching: true }
      - type: toStream
    to: { topic: counts }
