streams:
  lefts: { topic: lefts, keyType: string, valueType: string }
  rights: { topic: rights, keyType: string, valueType: string }
pipelines:
  main:
    from: lefts
    via:
      - type: outerJoin
        stream: rights
        timeDifference: 1s
        valueJoiner:
          expression: f"{value1}+{value2}"
          resultType: string
        thisStore:
          name: this_side
          type: window
          windowSize: 2s
          retention: 2s
          retainDuplicates: true
        otherStore:
          name: other_side
          type: window
          windowSize: 2s
          retention: 2s
          retainDuplicates: true
    to: { topic: joined }
