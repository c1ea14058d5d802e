name: Priced orders
definition: definition.yaml

streams:
  catalogue: { topic: catalogue, valueType: json }
  orders: { topic: orders, valueType: json }
  priced_orders: { topic: priced_orders, valueType: json }

tests:
  newest_price:
    description: Takes the newest price
    produce:
      - to: catalogue
        messages:
          - { key: tea, value: { cents: 350 } }
          - { key: tea, value: { cents: 400 } }
      - to: orders
        messages:
          - { key: tea, value: { id: 1, quantity: 3 } }
    assert:
      - on: priced_orders
        stores: [prices]
        code: |
          assert [record["value"] for record in records] == [{"order": 1, "cents": 1200}]
          assert prices.get("tea") == {"cents": 400}

  withdrawn:
    description: Leaves the price out for a product that was withdrawn
    produce:
      - to: catalogue
        messages:
          - { key: tea, value: { cents: 350 } }
          - { key: tea, value: null }
      - to: orders
        messages:
          - { key: tea, value: { id: 1, quantity: 3 } }
    assert:
      - on: priced_orders
        code: |
          assert [record["value"] for record in records] == [{"order": 1, "cents": None}]
