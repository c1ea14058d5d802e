# Warns when the water is above the quay.
streams:
  levels:
    topic: water_levels
    keyType: string
    valueType: json
  warnings:
    topic: flood_warnings
    keyType: string
    valueType: string

pipelines:
  warn:
    from: levels
    via:
      - type: filter
        if:
          globalCode: from tide import QUAY_CENTIMETRES
          expression: value["centimetres"] > QUAY_CENTIMETRES
      - type: transformValue
        mapper:
          expression: |
            f"{value['centimetres'] - QUAY_CENTIMETRES} cm above the quay"
          resultType: string
    to: warnings
