name: Temperature
definition: definition.yaml

streams:
  readings: { topic: readings, valueType: json }
  warm_readings: { topic: warm_readings, valueType: json }

tests:
  converts:
    description: Converts a warm reading to Celsius
    produce:
      - to: readings
        messages:
          - { key: kettle, value: { temperature: 212 } }
    assert:
      - on: warm_readings
        code: |
          assert [record["value"] for record in records] == [{"sensor": "kettle", "fahrenheit": 212, "celsius": 100.0}]

  filters:
    description: Drops readings of 70 °F or less, and tombstones
    produce:
      - to: readings
        messages:
          - { key: retired, value: null }
      - to: readings
        generator:
          code: |
            result = [(f"at{degrees}", {"temperature": degrees}) for degrees in range(68, 73)]
    assert:
      - on: warm_readings
        code: |
          assert [record["key"] for record in records] == ["at71", "at72"]
