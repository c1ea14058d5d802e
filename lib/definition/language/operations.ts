import { choice, duration, fn, integer, required, store, text, topic, topicOrResult, type, type Keys } from './keys.js';

export interface OperationSpec {
  doc: string;
  aliases?: string[];
  /** The kinds of stream that it takes, and what it makes of each. */
  kinds: string[];
  keys: Keys;
  /** Further keys by variant. The value of the key `variantBy` picks one, or else the key of the variant's name. */
  variants?: Record<string, Keys>;
  variantBy?: string;
}

export const OPERATION_KEYS: Keys = {
  type: required(text('The operation.')),
  name: text('A name for the operation. An internal topic or store that it makes is named after it.'),
};

const STREAM = ['stream → stream'];
const STREAM_OR_TABLE = [...STREAM, 'table → table'];
const WINDOWED = ['grouped stream → windowed stream', 'cogrouped stream → windowed cogrouped stream'];
const AGGREGATED = ['grouped stream → table', 'windowed stream → table', 'grouped table → table'];

const tableStore = store('Keeps the resulting table.', 'keyValue');
const resultStore = store(
  'Keeps the results. It is a `window` store after `windowByTime`, a `session` store after `windowBySession`, and otherwise a `keyValue` store.',
);
const groupStore = store('Nothing is kept in it. Its name is used for the internal topic.', 'keyValue');
const grace = duration('How long after its end a window still takes records. The default is 0.');
const valueJoiner = required(fn('valueJoiner', 'Combines the two values.'));
const windowSize = required(duration('The size of a window.', 1));

const filterKeys = { if: required(fn('predicate', 'The test.')), store: tableStore };
const into = (doc: string) => ({ into: required(type(doc)) });

const withStream = {
  stream: required(topicOrResult('stream', 'The other side.')),
  timeDifference: required(duration('How far apart in time two records may be.')),
  grace,
  thisStore: store('Keeps the records of this side.', 'window'),
  otherStore: store('Keeps the records of the other side.', 'window'),
};
const withTable = { table: required(topicOrResult('table', 'The other side.')), store: tableStore };
const joinVariants = {
  stream: withStream,
  table: {
    ...withTable,
    grace: duration(
      'When a stream joins a table with a versioned store: how long each record waits for rows that arrive late.',
    ),
    foreignKeyExtractor: fn(
      'foreignKeyExtractor',
      "When a table joins a table: gives the key of the other table's row.",
    ),
    partitioner: fn('streamPartitioner', 'With a foreign key: how this table is partitioned.'),
    otherPartitioner: fn('streamPartitioner', 'With a foreign key: how the other table is partitioned.'),
  },
  globalTable: {
    globalTable: required(topic('globalTable', 'The other side.')),
    mapper: required(fn('keyValueMapper', 'Gives the key to look up, which the joiner can read as `mappedKey`.')),
  },
};

const ROWS = {
  filter: { doc: 'Keeps the records that pass a test.', kinds: STREAM_OR_TABLE, keys: filterKeys },
  filterNot: { doc: 'Drops the records that pass a test.', kinds: STREAM_OR_TABLE, keys: filterKeys },
  transformValue: {
    doc: 'Replaces the value.',
    aliases: ['mapValue', 'mapValues'],
    kinds: STREAM_OR_TABLE,
    keys: { mapper: required(fn('valueTransformer', 'Gives the new value.')), store: tableStore },
  },
  transformKey: {
    doc: 'Replaces the key.',
    aliases: ['mapKey', 'selectKey'],
    kinds: STREAM,
    keys: { mapper: required(fn('keyTransformer', 'Gives the new key.')) },
  },
  transformKeyValue: {
    doc: 'Replaces the key and the value.',
    aliases: ['map'],
    kinds: STREAM,
    keys: { mapper: required(fn('keyValueTransformer', 'Gives the new pair.')) },
  },
  transformKeyValueToKeyValueList: {
    doc: 'Turns a record into any number of records.',
    aliases: ['flatMap'],
    kinds: STREAM,
    keys: { mapper: required(fn('keyValueToKeyValueListTransformer', 'Gives the pairs.')) },
  },
  transformKeyValueToValueList: {
    doc: 'Turns a record into any number of records with the same key.',
    aliases: ['flatMapValues'],
    kinds: STREAM,
    keys: { mapper: required(fn('keyValueToValueListTransformer', 'Gives the values.')) },
  },
  transformMetadata: {
    doc: 'Replaces the timestamp and the headers.',
    kinds: STREAM,
    keys: { mapper: required(fn('metadataTransformer', 'Gives the new metadata.')) },
  },
  convertKey: { doc: 'Converts the key to another type.', kinds: STREAM, keys: into('The new type.') },
  convertValue: { doc: 'Converts the value to another type.', kinds: STREAM, keys: into('The new type.') },
  convertKeyValue: {
    doc: 'Converts the key and the value.',
    kinds: STREAM,
    keys: into('A pair of types, such as `(string, json)`.'),
  },
  peek: {
    doc: 'Calls a function and passes the record on unchanged.',
    kinds: STREAM,
    keys: { forEach: required(fn('forEach', 'Runs for each record.')) },
  },
  punctuate: {
    doc: 'Passes records on unchanged, and calls a function on a [timer](timers.md).',
    kinds: STREAM,
    keys: {
      interval: required(duration('The time between two calls.', 1)),
      punctuationType: required(
        choice(['streamTime', 'wallClockTime'], "Whether the records' timestamps measure the interval, or the clock."),
      ),
      punctuator: required(fn('punctuator', 'Runs in each task when the interval has passed.')),
    },
  },
  merge: {
    doc: 'Adds the records of another stream.',
    kinds: STREAM,
    keys: { stream: required(topicOrResult('stream', 'A stream of the same types.')) },
  },
  repartition: {
    doc: 'Sends the records through an internal topic.',
    kinds: STREAM,
    keys: {
      numberOfPartitions: integer('The partitions of that topic.', 1),
      partitioner: fn('streamPartitioner', 'Picks the partition.'),
    },
  },
  toStream: {
    doc: "Makes a stream of a table's updates.",
    kinds: ['table → stream'],
    keys: { mapper: fn('keyTransformer', 'Gives a new key.') },
  },
  toTable: { doc: 'Keeps the latest value of each key.', kinds: ['stream → table'], keys: { store: tableStore } },
  groupByKey: {
    doc: 'Groups the records by their key, for an aggregation.',
    kinds: ['stream → grouped stream'],
    keys: { store: groupStore },
  },
  groupBy: {
    doc: 'Groups the records by a new key, for an aggregation.',
    kinds: ['stream → grouped stream', 'table → grouped table'],
    keys: {
      mapper: required(fn('keyValueMapper', 'Gives the new key. On a table, it gives a pair of key and value.')),
      store: groupStore,
    },
  },
  cogroup: {
    doc: 'Lets several grouped streams update one result, each with its own aggregator. An `aggregate` follows.',
    kinds: ['grouped stream → cogrouped stream', 'cogrouped stream → cogrouped stream'],
    keys: {
      aggregator: required(fn('aggregator', 'Adds a value to the aggregate.')),
      stream: text(
        'After another `cogroup`: the grouped stream to add, which an earlier pipeline has saved with `as`.',
      ),
    },
  },
  windowByTime: {
    doc: 'Makes the aggregation that follows keep a result for each key and window of time.',
    kinds: WINDOWED,
    keys: { grace },
    variantBy: 'windowType',
    variants: {
      tumbling: { duration: windowSize },
      hopping: { duration: windowSize, advanceBy: required(duration('The time from one start to the next.', 1)) },
      sliding: { timeDifference: required(duration('How far apart two records of a window may be.')) },
    },
  },
  windowBySession: {
    doc: 'Makes the aggregation that follows keep a result for each session: a run of records with one key and no long pause.',
    kinds: WINDOWED,
    keys: { inactivityGap: required(duration('A pause that is longer than this ends a session.', 1)), grace },
  },
  count: { doc: 'Counts the records of each group, as a `long`.', kinds: AGGREGATED, keys: { store: resultStore } },
  reduce: {
    doc: 'Combines the values of each group into one of the same type.',
    kinds: AGGREGATED,
    keys: {
      reducer: fn('reducer', 'On a stream: combines two values.'),
      adder: fn('reducer', "On a table: adds a row's new value."),
      subtractor: fn('reducer', "On a table: takes a row's old value out."),
      store: resultStore,
    },
  },
  aggregate: {
    doc: 'Builds a result of any type, the aggregate, from the values of each group.',
    kinds: [...AGGREGATED, 'cogrouped stream, windowed or not → table'],
    keys: {
      initializer: required(fn('initializer', 'Gives the empty aggregate.')),
      aggregator: fn('aggregator', 'On a stream that is not cogrouped: adds a value.'),
      merger: fn('merger', 'With sessions: combines two aggregates.'),
      adder: fn('aggregator', "On a table: adds a row's new value."),
      subtractor: fn('aggregator', "On a table: takes a row's old value out."),
      store: resultStore,
    },
  },
  suppress: {
    doc: 'Holds updates back, and emits only the latest of each key.',
    kinds: ['table → table'],
    keys: {
      maxBytes: integer('The most bytes to hold.'),
      maxRecords: integer('The most records to hold.'),
      bufferFullStrategy: choice(
        ['emitEarlyWhenFull', 'shutdownWhenFull'],
        'As in KSML, `until` decides instead. With `timeLimit`, a full buffer lets its oldest updates go early. With `windowCloses`, it stops the pipeline.',
      ),
    },
    variantBy: 'until',
    variants: {
      timeLimit: { duration: required(duration("How long to hold, from a key's first update.")) },
      windowCloses: {},
    },
  },
  join: {
    doc: 'Combines records that have a match on the other side.',
    kinds: STREAM_OR_TABLE,
    keys: { valueJoiner },
    variants: joinVariants,
  },
  leftJoin: {
    doc: 'Like `join`, but a record without a match goes on too, with `None` as `value2`.',
    kinds: STREAM_OR_TABLE,
    keys: { valueJoiner },
    variants: joinVariants,
  },
  outerJoin: {
    doc: 'Like `leftJoin`, but a record of either side goes on without a match. A stream joins a stream, and a table joins a table.',
    kinds: STREAM_OR_TABLE,
    keys: { valueJoiner },
    variants: { stream: withStream, table: withTable },
  },
} as const satisfies Record<string, OperationSpec>;

export type OperationRows = typeof ROWS;
export const OPERATIONS: Record<keyof OperationRows, OperationSpec> = ROWS;
