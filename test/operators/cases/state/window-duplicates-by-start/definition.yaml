streams:
  visits: { topic: visits, keyType: string, valueType: string }
stores:
  in_memory: { type: window, keyType: string, valueType: string, windowSize: 1s, retention: 1m, retainDuplicates: true }
  on_disk:
    { type: window, keyType: string, valueType: string, windowSize: 1s, retention: 1m, retainDuplicates: true, persistent: true }
pipelines:
  main:
    from: visits
    via:
      - type: mapValues
        mapper:
          stores: [in_memory, on_disk]
          code: |
            in_memory.put(key, value, 1000)
            on_disk.put(key, value, 1000)
          expression: str([in_memory.fetch(key, 1000), on_disk.fetch(key, 1000)])
          resultType: string
    to: { topic: found }
