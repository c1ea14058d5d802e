name: Flood warnings
definition: ksml-runner.yaml

streams:
  levels: { topic: water_levels, valueType: json }
  warnings: { topic: flood_warnings }

tests:
  one_day:
    description: Warns at both high waters of a day
    produce:
      - to: levels
        generator:
          globalCode: from tide import level_at
          expression: |
            [("harbour", {"centimetres": level_at(hour)}) for hour in range(24)]
    assert:
      - on: warnings
        code: |
          assert [record["value"] for record in records] == ["20 cm above the quay"] * 2
