import { FUNCTION_TYPES } from './functions.js';
import { choice, code, duration, flag, fn, ineffective, integer, listOf, mapOf, object } from './keys.js';
import { required, store, text, topic, type, type Keys, type StoreType } from './keys.js';

export const DEFINITION_KEYS: Keys = {
  name: text('For the reader.'),
  version: text('For the reader.'),
  description: text('For the reader.'),
  streams: mapOf('stream', 'Topics that are read or written as streams of records.'),
  tables: mapOf('table', 'Topics that are read as the latest value of each key.'),
  globalTables: mapOf('table', 'Tables that every partition of a stream can look into.'),
  stores: mapOf('store', 'State stores, for functions and operations.'),
  functions: mapOf('function', 'Python functions.'),
  pipelines: mapOf('pipeline', 'What is done to the records of a topic.'),
  producers: mapOf('producer', 'Records that are made on a schedule.'),
};

const partitioner = fn('streamPartitioner', 'Picks the partition of each record that is written.');

export const TARGET_KEYS: Keys = {
  topic: required(text('The Kafka topic.')),
  keyType: type('The type of its keys. A topic that is only written may leave it out.'),
  valueType: type('The type of its values. A topic that is only written may leave it out.'),
  partitioner,
};

export const STREAM_KEYS: Keys = {
  ...TARGET_KEYS,
  offsetResetPolicy: text('Where reading starts: `earliest`, `latest`, `none` or `by_duration:<duration>`.'),
  timestampExtractor: fn('timestampExtractor', 'Gives the time of each record that is read.'),
};

export const TABLE_KEYS: Keys = { ...STREAM_KEYS, store: store("Keeps the table's rows.", 'keyValue') };

export const STORE_VARIANTS: Record<StoreType, Keys> = {
  keyValue: {
    versioned: flag('Keeps earlier values too. Needs `persistent: true`.'),
    historyRetention: duration('How long a versioned store keeps earlier values.'),
    segmentInterval: ineffective(duration('It tunes RocksDB, and state is kept in DynamoDB.')),
  },
  window: {
    windowSize: duration('The size of a window.'),
    retention: duration('How long a window is kept, in stream time.'),
    retainDuplicates: flag('Keeps every value of a key and window, not just the last.'),
  },
  session: { retention: duration('How long a session is kept, in stream time.') },
};

export const STORE_KEYS: Keys = {
  type: choice(Object.keys(STORE_VARIANTS), 'The kind of store. An inline store may omit it where only one fits.'),
  name: text('The name of an inline store. Under `stores` it must equal the key.'),
  keyType: type("The type of its keys. An inline store takes its stream's."),
  valueType: type("The type of its values. An inline store takes its stream's."),
  persistent: flag('Decides the order of iteration and what is versioned, as in KSML. Every store is durable.'),
  timestamped: flag('Keeps a timestamp with each value.'),
  caching: flag('Emits only the last update of each key in a batch.'),
  logging: flag('Asks for state that outlives an instance, which every store has. No changelog topic is written.'),
};

export const PARAMETER_KEYS: Keys = {
  name: required(text('Its name in Python.')),
  type: type('Its type. The default is `any`.'),
  defaultValue: text('Takes the place of `None`: text for a `string`, and Python for other types.'),
};

export const FUNCTION_KEYS: Keys = {
  type: choice(Object.keys(FUNCTION_TYPES), 'The default is `generic`. An inline function takes it from its place.'),
  name: text('The name of an inline function, for logs and errors.'),
  parameters: {
    is: 'list',
    of: { is: 'object', keys: PARAMETER_KEYS },
    doc: 'Optional parameters, after those of its type.',
  },
  globalCode: code('Python that runs at start, in the scope that the functions of a definition share.'),
  code: code('The statements of the function. It may `return`.'),
  expression: code('The result, when `code` has not returned one. A YAML map or list gives a dict or list.'),
  resultType: type('The type that the result is converted to.'),
  stores: { is: 'list', of: { is: 'text' }, doc: 'The stores that it uses. Each becomes a local variable.' },
};

export const PRINT_KEYS: Keys = {
  name: text('For the reader.'),
  label: text('Starts each line.'),
  mapper: fn('keyValuePrinter', 'Gives the line.'),
  filename: ineffective(text('A Lambda has no lasting files, so the lines go to the log.')),
};

export const EXTRACTOR_KEYS: Keys = {
  topicNameExtractor: required(fn('topicNameExtractor', 'Gives the topic.')),
  partitioner,
};

/** When several are written, the first in this order wins. */
export const SINK_KEYS: Keys = {
  as: text('Names the result, of any kind, for the `from` of a later pipeline.'),
  branch: listOf('branch', 'Hands each record to the first branch that takes it, and drops the rest.'),
  forEach: fn('forEach', 'Calls a function for each record.'),
  print: object(PRINT_KEYS, 'Logs each record.'),
  to: topic('sink', "Writes to a topic, whose types must accept the stream's."),
  toTopicNameExtractor: {
    is: 'object',
    keys: EXTRACTOR_KEYS,
    orName: true,
    doc: 'Writes to the topic that a function picks.',
  },
};

const flowKeys: Keys = {
  name: text('Without a sink, the result goes by this name. For a pipeline, the default is its key.'),
  via: listOf('step', 'The operations, in order.'),
  ...SINK_KEYS,
};

export const PIPELINE_KEYS: Keys = {
  from: required(topic('stream', 'A stream or table, or the result of an earlier pipeline.')),
  ...flowKeys,
};

export const BRANCH_KEYS: Keys = { if: fn('predicate', 'Which records it takes. The default is all.'), ...flowKeys };

export const PRODUCER_KEYS: Keys = {
  generator: required(fn('generator', 'Makes the records.')),
  to: required(topic('sink', "Where they go. A plain topic name takes the types of the generator's `resultType`.")),
  interval: duration('The time between batches. Without `interval`, `count` and `until`, one record is made.'),
  count: integer('Stops after this many records.', -Infinity),
  until: fn('predicate', 'Stops after the record that passes this test.'),
  condition: fn('predicate', 'Drops the records that fail this test.'),
  batchSize: integer('The records in a batch, from 1 to 1000. The default is 1.', -Infinity),
};
