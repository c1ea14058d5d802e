# Counts the visits to each page.
pipelines:
  count_visits:
    from: { topic: visits, keyType: string, valueType: json }
    via:
      - type: groupBy
        mapper:
          expression: value["page"].lower() # Python
          resultType: string
      - type: count
      - type: toStream
    to: { topic: counts, keyType: string, valueType: long }
