streams:
  orders: { topic: orders, keyType: string, valueType: string }
tables:
  prices:
    topic: prices
    keyType: string
    valueType: string
    store: { type: keyValue, persistent: true, versioned: true, historyRetention: 1m, segmentInterval: 1m }
pipelines:
  main:
    from: orders
    via:
      - type: join
        table: prices
        grace: 3s
        valueJoiner:
          expression: f"{value1} at {value2}"
          resultType: string
    to: { topic: priced }
