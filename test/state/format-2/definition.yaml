# Has every kind of store, buffer and internal topic.
streams:
  orders: {topic: orders, keyType: string, valueType: json}
  payments: {topic: payments, keyType: string, valueType: json}
tables:
  shops: {topic: shops, keyType: string, valueType: json}
  towns: {topic: towns, keyType: long, valueType: string}
  prices:
    topic: prices
    keyType: string
    valueType: double
    store: {type: keyValue, persistent: true, versioned: true, historyRetention: 1h}
globalTables:
  colours: {topic: colours, keyType: string, valueType: bytes}
stores:
  notes: {type: keyValue, keyType: json, valueType: string}
functions:
  pair: {type: valueJoiner, expression: "[value1, value2]", resultType: json}
  shop: {type: keyValueMapper, expression: 'value["shop"]', resultType: string}
pipelines:
  windows:
    from: orders
    via:
      - {type: groupBy, mapper: shop}
      - {type: windowByTime, windowType: tumbling, duration: 10s, grace: 2s}
      - {type: count}
      - {type: suppress, until: windowCloses}
      - {type: toStream}
    to: {topic: out.windows}
  sessions:
    from: orders
    via: [{type: groupByKey}, {type: windowBySession, inactivityGap: 5s}, {type: count}, {type: toStream}]
    to: {topic: out.sessions}
  paid:
    from: orders
    via: [{type: outerJoin, stream: payments, timeDifference: 4s, valueJoiner: pair}]
    to: {topic: out.paid}
  priced:
    from: orders
    via: [{type: leftJoin, table: prices, grace: 3s, valueJoiner: pair}]
    to: {topic: out.priced}
  coloured:
    from: orders
    via: [{type: leftJoin, globalTable: colours, mapper: shop, valueJoiner: pair}]
    to: {topic: out.coloured}
  located:
    from: shops
    via:
      - {type: join, table: towns, foreignKeyExtractor: {expression: 'value["town"]', resultType: long}, valueJoiner: pair}
      - {type: groupBy, mapper: {expression: "(value[1], key)", resultType: "(string, string)"}}
      - {type: count}
      - {type: toStream}
    to: {topic: out.located}
  noted:
    from: orders
    via:
      - type: transformValue
        mapper:
          stores: [notes]
          code: |
            notes.put({"n": value["n"]}, f"{value['n']} " * 1000)
          expression: '[item["value"][:3] for item in notes.all()]'
          resultType: json
    to: {topic: out.noted}
