# A simulated tide gauge: one reading every ten seconds, in which an hour of the tide goes by.
streams:
  levels:
    topic: water_levels
    keyType: string
    valueType: json

producers:
  gauge:
    generator:
      globalCode: |
        from tide import level_at

        hour = -1
      code: |
        global hour
        hour += 1
      expression: |
        ("harbour", {"hour": hour, "centimetres": level_at(hour)})
      resultType: (string, json)
    interval: 10s
    to: levels
