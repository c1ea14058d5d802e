# Counts the views of each page per minute, and reports each count once, when its minute is over.
streams:
  views:
    topic: views
    keyType: string
    valueType: json
  views_per_minute:
    topic: views_per_minute
    keyType: string
    valueType: json

pipelines:
  count_views:
    from: views
    via:
      # Views are keyed by visitor, so grouping them by page goes through an internal topic.
      - type: groupBy
        mapper:
          expression: value["page"]
          resultType: string
      - type: windowByTime
        windowType: tumbling
        duration: 1m
        grace: 10s
      - type: count
      - type: suppress
        until: windowCloses
      - type: toStream
      - type: transformKeyValue
        mapper:
          expression: |
            (key["key"], {"minute": key["startTime"], "views": value})
          resultType: (string, json)
    to: views_per_minute
