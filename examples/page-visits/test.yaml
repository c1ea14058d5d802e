name: Page visits
definition: definition.yaml

streams:
  visits: { topic: visits, valueType: json }
  counts: { topic: counts, valueType: long }

tests:
  ignores_case:
    description: Counts a page however it is spelt
    produce:
      - to: visits
        messages:
          - { key: ann, value: { page: /home } }
          - { key: bob, value: { page: /Home } }
    assert:
      - on: counts
        records:
          - { key: /home, value: 1 }
          - { key: /home, value: 2 }
