import { code, duration, integer, required, text, type, type Key, type Keys } from '../../definition/language/keys.js';

/** The suite's reader checks the contents of such a key itself. */
const nested = (doc: string): Key => ({ is: 'settings', doc });

export const SUITE_KEYS: Keys = {
  name: text("The name in the report. By default the file's."),
  definition: required(text('The definition or runner file under test.')),
  schemaDirectory: text('The folder of the schema files.'),
  moduleDirectory: text('The folder of your own Python modules.'),
  requirements: text('The file that names the Python packages to install.'),
  streams: required(nested('The topics that the tests write and read.')),
  tests: required(nested('The tests, each of which starts afresh.')),
};

export const STREAM_KEYS: Keys = {
  topic: required(text("The topic's name in the definition.")),
  keyType: type('By default string.'),
  valueType: type('By default string.'),
};

export const TEST_KEYS: Keys = {
  description: text('The name in the report. By default the key.'),
  produce: required(nested('The input, in order.')),
  assert: required(nested('What must hold when all input is processed.')),
};

export const PRODUCE_KEYS: Keys = {
  to: required(text('One of the streams.')),
  messages: nested('The records to write.'),
  generator: nested('Python that gives a list of pairs of key and value.'),
  count: integer('How often the generator is called.'),
  advanceWallClockTime: duration(
    'Moves the clock on after the records, which fires the wall-clock timers that are due.',
  ),
};

export const MESSAGE_KEYS: Keys = {
  key: nested('A plain value.'),
  value: nested('A plain value.'),
  timestamp: integer('Milliseconds since 1970. By default the present.'),
};

export const ASSERT_KEYS: Keys = {
  on: text('The stream whose output is checked. The code sees it as `records`.'),
  records: nested('The records that are expected on the stream, in order.'),
  ignore: nested('What may be there besides the expected: otherFields, otherRecords or both.'),
  stores: nested('The stores that the code sees by their names.'),
  code: code('Python with assert statements.'),
};
