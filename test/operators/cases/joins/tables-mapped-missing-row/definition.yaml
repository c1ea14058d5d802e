tables:
  names: { topic: names, keyType: string, valueType: string }
  towns: { topic: towns, keyType: string, valueType: string }
pipelines:
  main:
    from: names
    via:
      - type: mapValues
        mapper:
          expression: value or "unknown"
          resultType: string
      - type: join
        table: towns
        valueJoiner:
          expression: f"{value1} in {value2}"
          resultType: string
      - type: toStream
    to: { topic: joined }
