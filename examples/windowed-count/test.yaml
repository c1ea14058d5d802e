name: Views per minute
definition: definition.yaml

streams:
  views: { topic: views, valueType: json }
  counts: { topic: views_per_minute, valueType: json }

tests:
  open_window:
    description: Reports nothing while the minute is open
    produce:
      - to: views
        messages:
          - { key: visitor1, value: { page: /home }, timestamp: 1000 }
          - { key: visitor2, value: { page: /home }, timestamp: 59000 }
    assert:
      - on: counts
        code: |
          assert records == []

  grace:
    description: Counts a view that is late, but not one that is past the grace
    produce:
      - to: views
        messages:
          - { key: visitor1, value: { page: /home }, timestamp: 1000 }
          - { key: visitor2, value: { page: /prices }, timestamp: 65000 }
          - { key: late, value: { page: /home }, timestamp: 2000 }
          - { key: visitor3, value: { page: /prices }, timestamp: 70000 }
          - { key: too_late, value: { page: /home }, timestamp: 3000 }
    assert:
      - on: counts
        code: |
          assert [(r["key"], r["value"]) for r in records] == [("/home", {"minute": "1970-01-01T00:00:00Z", "views": 2})]
