# Prices each order by the catalogue as it stood when the order was placed. Both topics are keyed by product.
streams:
  orders:
    topic: orders
    keyType: string
    valueType: json
  priced_orders:
    topic: priced_orders
    keyType: string
    valueType: json

stores:
  prices:
    type: keyValue
    keyType: string
    valueType: json

tables:
  catalogue:
    topic: catalogue
    keyType: string
    valueType: json
    store: prices

pipelines:
  price_orders:
    from: orders
    via:
      - type: leftJoin
        table: catalogue
        valueJoiner:
          code: |
            order, product = value1, value2
            cents = product["cents"] * order["quantity"] if product else None
          expression: |
            {"order": order["id"], "cents": cents}
          resultType: json
    to: priced_orders
