streams:
  readings: {topic: readings, keyType: string, valueType: json}
  owned: {topic: owned_readings, keyType: string, valueType: json}

tables:
  sensors: {topic: sensors, keyType: string, valueType: json}

pipelines:
  enrich:
    from: readings
    via:
      - type: join
        table: sensors
        valueJoiner:
          expression: '{"temperature": value1["temperature"], "owner": value2["owner"]}'
          resultType: json
    to: owned
