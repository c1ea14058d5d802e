import { CLASSES, raise } from '../runtime/classes.js';
import type { KeyFunction } from '../runtime/comparison.js';
import { readJson } from '../runtime/json-reader.js';
import { dump } from '../runtime/json-writer.js';
import { giveUp } from '../runtime/limits.js';
import { asIndex, asText, Dict, isTrue, sequenceOf, type Py } from '../runtime/values.js';
import type { LibraryPart } from './signatures.js';

const WIDEST_INDENT = 16;

function loads(text: Py): Py {
  if (typeof text === 'string') return readJson(text, false);
  return text === null || text instanceof Dict ? raise('TypeError') : giveUp();
}

function dumps(
  value: Py,
  ascii: Py = true,
  indent: Py = null,
  separators: Py = null,
  replace?: KeyFunction,
  sorts: Py = false,
) {
  const width = indent === null ? undefined : asIndex(indent);
  const pair = separators === null ? [width === undefined ? ', ' : ',', ': '] : sequenceOf(separators);
  if (pair?.length !== 2 || (width ?? 0) < 0 || (width ?? 0) > WIDEST_INDENT) giveUp();
  return dump(value, {
    comma: asText(pair[0]),
    colon: asText(pair[1]),
    indent: width === undefined ? undefined : ' '.repeat(width),
    sortsKeys: isTrue(sorts),
    asciiOnly: isTrue(ascii),
    replace,
  });
}

export const JSON_MODULE: LibraryPart = {
  values: { 'json.JSONDecodeError': CLASSES.get('JSONDecodeError')! },
  functions: {
    'json.dumps': { 'obj * ensure_ascii? indent? separators? default?() sort_keys?': dumps },
    'json.loads': { s: loads },
  },
};
