# Keeps the readings above 70 °F and adds their temperature in Celsius.
streams:
  readings:
    topic: readings
    keyType: string
    valueType: json
  warm_readings:
    topic: warm_readings
    keyType: string
    valueType: json

functions:
  is_warm:
    type: predicate
    expression: value is not None and value["temperature"] > 70

  add_celsius:
    type: valueTransformer
    code: |
      fahrenheit = value["temperature"]
    expression: |
      {"sensor": key, "fahrenheit": fahrenheit, "celsius": (fahrenheit - 32) * 5 / 9}
    resultType: json

pipelines:
  warm:
    from: readings
    via:
      - type: filter
        if: is_warm
      - type: transformValue
        mapper: add_celsius
      - type: peek
        forEach:
          code: |
            log.info("Processed message: key={}, value={}", key, value)
    to: warm_readings
