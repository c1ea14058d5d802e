streams:
  readings: {topic: readings, keyType: string, valueType: json}
  gaps: {topic: reading_gaps, keyType: string, valueType: json}

stores:
  last_reading: {type: keyValue, keyType: string, valueType: json, persistent: true}

pipelines:
  compare:
    from: readings
    via:
      - type: transformValue
        mapper:
          stores: [last_reading]
          code: |
            last = last_reading.get(key) or value
            last_reading.put(key, {"timestamp": value["timestamp"], "humidity": value["humidity"]})
          expression: '{"gap": value["timestamp"] - last["timestamp"], "change": value["humidity"] - last["humidity"]}'
          resultType: json
    to: gaps
