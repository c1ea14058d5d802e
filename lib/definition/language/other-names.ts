// What Kafka Streams, Flink, Spark and Python call the things of this language. These are suggested, never accepted.

/** By this language's name, the others with spaces between them. */
type OtherNames = Record<string, string>;

export const OTHER_OPERATION_NAMES: OtherNames = {
  filter: 'where keep',
  filterNot: 'drop reject exclude skip',
  transformValue: 'transformValues processValues apply withColumn',
  transformKey: 'keyBy rekey setKey',
  transformKeyValue: 'transform process',
  flatMap: 'flatTransform',
  flatMapValues: 'flatTransformValues flatten explode',
  transformMetadata: 'setHeaders setTimestamp headers',
  convertValue: 'convert cast',
  peek: 'log tap inspect',
  punctuate: 'schedule timer',
  merge: 'union concat',
  repartition: 'through shuffle partitionBy rebalance',
  toStream: 'stream',
  toTable: 'table materialize',
  groupByKey: 'group',
  windowByTime:
    'window windowBy windowedBy timeWindow timeWindows tumbling tumble tumblingWindow hopping hop hoppingWindow ' +
    'sliding slidingWindow slidingWindows',
  windowBySession: 'session sessionWindow sessionWindows',
  aggregate: 'agg fold sum avg average mean min max collect',
  join: 'innerJoin lookup enrich',
  leftJoin: 'leftOuterJoin',
  outerJoin: 'fullJoin fullOuterJoin',
};

export const OTHER_SINK_NAMES: OtherNames = {
  to: 'sink output target toTopic produce write',
  branch: 'split branches route',
};

/** Each is suggested only in a map that has such a key. */
export const OTHER_KEY_NAMES: OtherNames = {
  ...OTHER_SINK_NAMES,
  from: 'source input',
  via: 'steps operations through',
  streams: 'topics',
  keyType: 'key keySerde keyFormat keySchema',
  valueType: 'value valueSerde valueFormat valueSchema schema format',
  offsetResetPolicy: 'autoOffsetReset offsetReset',
  if: 'predicate condition where when filter function',
  mapper: 'function transformer keySelector selector keyMapper valueMapper',
  forEach: 'action function',
  valueJoiner: 'joiner function',
  initializer: 'init initial',
  into: 'to as',
  store: 'materialized stateStore',
  windowType: 'window kind',
  duration: 'size windowSize length',
  advanceBy: 'advance hop slide step',
  grace: 'gracePeriod allowedLateness lateness',
  inactivityGap: 'gap timeout',
  timeDifference: 'window within duration',
  numberOfPartitions: 'partitions numPartitions',
  resultType: 'returnType returns outputType',
  expression: 'return result expr lambda',
  code: 'python script body',
  globalCode: 'imports globals setup',
  interval: 'every period',
};

export const OTHER_VALUE_NAMES: OtherNames = {
  predicate: 'filter condition',
  valueTransformer: 'valueMapper mapValues mapper',
  keyTransformer: 'keyMapper selectKey',
  forEach: 'foreachAction action peek',
  valueJoiner: 'joiner join',
  aggregator: 'aggregate adder subtractor',
  generator: 'producer',
  keyValue: 'kv dict map table',
  tumbling: 'fixed',
  hopping: 'hop',
  windowCloses: 'untilWindowCloses final',
  timeLimit: 'untilTimeLimit',
};
