import { choice, flag, ineffective, integer, object, required, text, type Key, type Keys } from './keys.js';

const settings = (doc: string): Key => ({ is: 'settings', doc });
const noDisk = 'State is kept in DynamoDB, not on a disk.';
const noPort = 'A function URL takes the place of the server.';

export const HANDLER_KEYS: Keys = {
  handler: choice(
    ['stopOnFail', 'continueOnFail', 'retryOnFail', 'stop', 'continue', 'retry'],
    'What happens to a record that fails. The default is `stopOnFail`.',
  ),
  log: flag('Logs the error. The default is true.'),
  logPayload: flag('Logs the record too.'),
  loggerName: text('The name of the logger.'),
};

export const ERROR_HANDLING_KEYS: Keys = {
  consume: object(HANDLER_KEYS, 'For a record that cannot be decoded.'),
  process: object(HANDLER_KEYS, 'For an error in an operation or function.'),
  produce: object(HANDLER_KEYS, 'For a record that cannot be written.'),
};

export const PYTHON_KEYS: Keys = {
  modulePath: text('A folder of Python modules, first on `sys.path`.'),
  allowHostFileAccess: flag("Lets Python use the host's files."),
  allowHostSocketAccess: flag('Lets Python use the network.'),
  allowNativeAccess: flag('Lets Python call outside the interpreter.'),
  inheritEnvironmentVariables: flag('Shows Python the environment variables.'),
  allowCreateProcess: ineffective(flag('Pyodide cannot start processes.')),
  allowCreateThread: ineffective(flag('Pyodide cannot start threads.')),
};

export const REGISTRY_KEYS: Keys = { config: settings('Its address and credentials. They override `kafka`.') };

export const NOTATION_KEYS: Keys = {
  type: text('The implementation, such as `confluent_avro`.'),
  schemaRegistry: text('A name under `schemaRegistries`.'),
  config: settings("Settings that override the registry's."),
};

export const SERVER_KEYS: Keys = {
  enabled: flag('Serves the `/state` routes.'),
  host: ineffective(text(noPort)),
  port: ineffective(integer(noPort)),
};

export const KSML_KEYS: Keys = {
  definitions: required(
    settings(
      'The definitions, each under a name, its namespace. Each is a file in `configDirectory`, or is written inline.',
    ),
  ),
  configDirectory: text("The folder of the definitions. The default is the runner file's."),
  schemaDirectory: text("The folder of the schemas. The default is the runner file's, or else `configDirectory`."),
  enablePipelines: flag('Runs the pipelines. The default is true.'),
  enableProducers: flag('Runs the producers. The default is true.'),
  errorHandling: object(ERROR_HANDLING_KEYS, 'What happens to a record that fails.'),
  pythonContext: object(PYTHON_KEYS, 'What Python may use.'),
  schemaRegistries: { is: 'map', of: { is: 'object', keys: REGISTRY_KEYS }, doc: 'Schema registries by name.' },
  notations: { is: 'map', of: { is: 'object', keys: NOTATION_KEYS }, doc: 'Notations by the name that types use.' },
  applicationServer: object(SERVER_KEYS, 'Queries of state over HTTP.'),
  prometheus: ineffective(settings('Metrics go to CloudWatch.')),
  storageDirectory: ineffective(text(noDisk)),
  createStorageDirectory: ineffective(flag(noDisk)),
};

/** Settings under `kafka` that Lambda has no use for, each as `name=value`, with the reason. */
export const INEFFECTIVE_KAFKA_SETTINGS: [RegExp, string][] = [
  [
    /^(producer\.)?(transactional\.id|transaction\.timeout\.ms)=/,
    'With exactly_once_v2, each task has a transactional id of its own, and a transaction may take 30 seconds.',
  ],
  [/^(state\.|rocksdb\.|default\.dsl\.store|num\.standby\.)/, noDisk],
  [/^(commit\.interval|cache\.max|statestore\.cache)/, 'Caches are flushed and state is committed with each batch.'],
  [
    /^(consumer\.)?(num\.stream\.|group\.instance\.|max\.poll\.|session\.timeout|heartbeat\.|fetch\.|isolation\.)/,
    'Lambda does the polling and the scaling.',
  ],
  [
    /^(producer\.)?(acks=[01]$|enable\.idempotence=false|linger\.|batch\.size|compression\.|partitioner\.)/,
    "Each batch is sent at once, uncompressed, with Java's default partitioning, to all in-sync replicas.",
  ],
  [/^[\w.]*(classes|serde|handler|extractor|reporters)=/, 'It names a Java class.'],
];

export const RUNNER_KEYS: Keys = {
  ksml: required(object(KSML_KEYS, 'What runs, and how.')),
  kafka: settings("Kafka's client settings, and Axual's name patterns."),
};
