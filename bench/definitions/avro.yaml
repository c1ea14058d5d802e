streams:
  readings: {topic: avro_readings, keyType: string, valueType: 'avro:Reading'}
  warm: {topic: warm_avro_readings, keyType: string, valueType: 'avro:Reading'}

pipelines:
  mark:
    from: readings
    via:
      - type: filter
        if:
          expression: value["temperature"] > 70
      - type: transformValue
        mapper:
          code: value["status"] = "warm"
          expression: value
          resultType: avro:Reading
    to: warm
