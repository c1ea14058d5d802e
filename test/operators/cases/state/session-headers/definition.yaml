streams:
  visits: { topic: visits, keyType: string, valueType: string }
pipelines:
  uncached:
    from: visits
    via:
      - type: groupByKey
      - { type: windowBySession, inactivityGap: 1s }
      - type: count
        store: { name: sessions, type: session, retention: 1m }
      - type: toStream
    to: { topic: uncached }
  cached:
    from: visits
    via:
      - type: groupByKey
      - { type: windowBySession, inactivityGap: 1s }
      - type: count
      - type: toStream
    to: { topic: cached }
