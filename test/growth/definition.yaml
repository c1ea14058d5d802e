# One pipeline for each scenario in scenarios.ts. The growth check gives every pipeline its own topics.
streams:
  clicks: { topic: join-right, keyType: string, valueType: json }

stores:
  versions: { type: keyValue, keyType: string, valueType: json, persistent: true, versioned: true, historyRetention: 10s }

tables:
  rows: { topic: table-right, keyType: string, valueType: json }
  versioned: { topic: versions-right, keyType: string, valueType: json, store: versions }

functions:
  zero: { type: initializer, expression: '{"sum": 0}', resultType: json }
  add: { type: aggregator, expression: '{"sum": aggregatedValue["sum"] + value["n"]}', resultType: json }
  pair: { type: valueJoiner, expression: '{"n": value1["n"], "met": value2 is not None}', resultType: json }

pipelines:
  records:
    from: { topic: records, keyType: string, valueType: json }
    via:
      - { type: filter, if: { expression: 'value["n"] >= 0' } }
      - type: groupByKey
      - { type: aggregate, initializer: zero, aggregator: add, store: { name: sums, type: keyValue } }
      - type: toStream
    to: { topic: out }

  keys:
    from: { topic: keys, keyType: string, valueType: json }
    via: [{ type: groupByKey }, { type: count }, { type: toStream }]
    to: { topic: out }

  partitions:
    from: { topic: partitions, keyType: string, valueType: json }
    via: [{ type: groupByKey }, { type: count }, { type: toStream }]
    to: { topic: out }

  windows:
    from: { topic: windows, keyType: string, valueType: json }
    via:
      - type: groupByKey
      - { type: windowByTime, windowType: tumbling, duration: 10s, grace: 1m }
      - type: count
      - { type: suppress, until: windowCloses }
      - type: toStream
    to: { topic: out }

  hot_windows:
    from: { topic: hot_windows, keyType: string, valueType: json }
    via:
      - type: groupByKey
      - { type: windowByTime, windowType: tumbling, duration: 1s, grace: 30d }
      - type: count
      - { type: suppress, until: windowCloses }
      - type: toStream
    to: { topic: out }

  sessions:
    from: { topic: sessions, keyType: string, valueType: json }
    via:
      - type: groupByKey
      - { type: windowBySession, inactivityGap: 30m, grace: 10000d }
      - type: count
      - type: toStream
    to: { topic: out }

  limited:
    from: { topic: limited, keyType: string, valueType: json }
    via:
      - type: groupByKey
      - { type: count, store: { name: limited, type: keyValue } }
      - { type: suppress, until: timeLimit, duration: 1h, maxRecords: 1000, bufferFullStrategy: emitEarlyWhenFull }
      - type: toStream
    to: { topic: out }

  join:
    from: { topic: join, keyType: string, valueType: json }
    via: [{ type: leftJoin, stream: clicks, valueJoiner: pair, timeDifference: 20s, grace: 10s }]
    to: { topic: out }

  table:
    from: { topic: table, keyType: string, valueType: json }
    via: [{ type: leftJoin, table: rows, valueJoiner: pair }]
    to: { topic: out }

  versions:
    from: { topic: versions, keyType: string, valueType: json }
    via: [{ type: leftJoin, table: versioned, valueJoiner: pair }]
    to: { topic: out }
