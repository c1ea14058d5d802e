import { formatDouble, formatFloat } from './floats.js';
import { valueOf } from './json/json.js';
import { quote, write, type Style } from './json/writer.js';
import { sortedKeys } from './struct.js';
import type { Datum } from './value.js';

const READABLE: Style = {
  comma: ', ',
  colon: ': ',
  keys: sortedKeys,
  // KSML does not escape, but its guide promises text that `json.loads` can read.
  string: quote,
  double: formatDouble,
  float: formatFloat,
  bytes: (value) => `[${Array.from(value, (byte) => byte.toString(16).toUpperCase().padStart(2, '0')).join(', ')}]`,
};

/** KSML's general conversion to a string, such as `{"a": 1.0, "b": [true]}`. A string stays as it is. */
export function toText(datum: Datum): string {
  return typeof datum === 'string' ? datum : write(valueOf(datum), READABLE);
}
