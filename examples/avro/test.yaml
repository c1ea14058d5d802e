name: Parcels
definition: definition.yaml

streams:
  parcels: { topic: parcels, valueType: "avro:Parcel" }
  freight: { topic: freight, valueType: "avro:Parcel" }
  post: { topic: post, valueType: json }

tests:
  sorts_by_weight:
    description: Sends parcels over 20 kg to freight
    produce:
      - to: parcels
        messages:
          - { key: P-1, value: { grams: 20000, service: EXPRESS } }
          - { key: P-2, value: { grams: 20001, service: STANDARD } }
    assert:
      - on: freight
        code: |
          assert [(r["key"], r["value"]["note"]) for r in records] == [("P-2", "Lift with two people")]
      - on: post
        code: |
          assert [(r["key"], r["value"]["service"]) for r in records] == [("P-1", "EXPRESS")]
