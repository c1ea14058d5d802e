import { FUNCTION_TYPES } from './functions.js';
import { choice, code, duration, flag, fn, ineffective, integer, listOf, mapOf, object } from './keys.js';
import { required, store, text, topic, type, type Keys, type StoreType } from './keys.js';

export const DEFINITION_KEYS: Keys = {
  name: text('A title, for people who read the file.'),
  version: text('A version, for people who read the file.'),
  description: text('What the definition does, for people who read the file.'),
  streams: mapOf('stream', 'Topics that are read or written as streams of records.'),
  tables: mapOf('table', 'Topics that are read as the latest value of each key.'),
  globalTables: mapOf('table', 'Tables whose rows can be looked up from every partition of a stream.'),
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
    retainDuplicates: flag('Keeps every value that is put for a key and window, not just the last.'),
  },
  session: { retention: duration('How long a session is kept, in stream time.') },
};

export const STORE_KEYS: Keys = {
  type: choice(
    Object.keys(STORE_VARIANTS),
    'The kind of store. An inline store may leave it out where only one kind fits.',
  ),
  name: text('The name of an inline store. Under `stores` it must equal the key.'),
  keyType: type('The type of its keys. For an inline store, the default is that of the stream.'),
  valueType: type('The type of its values. For an inline store, the default is that of the stream.'),
  persistent: flag(
    'Every store is kept in DynamoDB, whatever this says. As in KSML, a versioned store needs it, and with it a window or session store lists its entries by key and not by time.',
  ),
  timestamped: flag('Keeps a timestamp with each value.'),
  caching: flag('Passes on only the last update of each key in a batch, and not every update.'),
  logging: flag(
    'In KSML, this backs the store up to a changelog topic. Here every store is kept in DynamoDB, and no such topic is written.',
  ),
};

export const PARAMETER_KEYS: Keys = {
  name: required(text('Its name in Python.')),
  type: type('Its type. The default is `any`.'),
  defaultValue: text(
    'Its value when the caller gives none, or `None`. Write plain text for a `string`, and a Python expression for other types.',
  ),
};

export const FUNCTION_KEYS: Keys = {
  type: choice(
    Object.keys(FUNCTION_TYPES),
    'The function type. The default is `generic`, or for an inline function the type that is needed where it stands.',
  ),
  name: text('The name of an inline function, for logs and errors.'),
  parameters: {
    is: 'list',
    of: { is: 'object', keys: PARAMETER_KEYS },
    doc: 'More parameters, which follow those of its type. A caller may leave them out.',
  },
  globalCode: code(
    'Python that runs once, before the first record. All functions of the definition see what it imports and defines.',
  ),
  code: code('The statements of the function. It may `return`.'),
  expression: code('The result, when `code` has not returned one. A YAML map or list gives a dict or list.'),
  resultType: type('The type that the result is converted to.'),
  stores: { is: 'list', of: { is: 'text' }, doc: 'The stores that it uses. Each becomes a local variable.' },
};

export const PRINT_KEYS: Keys = {
  name: text('A name, for people who read the file.'),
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
  as: text('Gives the result a name, which a later pipeline can read with `from`.'),
  branch: listOf(
    'branch',
    'Sends each record down the first branch whose `if` is true. A record that no branch takes is dropped.',
  ),
  forEach: fn('forEach', 'Calls a function for each record.'),
  print: object(PRINT_KEYS, 'Logs each record.'),
  to: topic('sink', 'Writes to a topic. If that declares types, the keys and values must fit them.'),
  toTopicNameExtractor: {
    is: 'object',
    keys: EXTRACTOR_KEYS,
    orName: true,
    doc: 'Writes to the topic that a function picks.',
  },
};

const flowKeys: Keys = {
  name: text(
    'If there is no sink, later pipelines can read the result under this name. For a pipeline, the default is its key under `pipelines`.',
  ),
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
