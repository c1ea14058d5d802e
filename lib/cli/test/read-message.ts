import type { Field } from '../../definition/fields.js';
import type { RecordType } from '../../emulators/topic-types.js';
import type { DataType } from '../../values/data-type.js';
import { formatDouble } from '../../values/floats.js';
import type { Payload } from '../lines/input-line.js';
import { MESSAGE_KEYS } from './keys.js';
import type { SuiteMessage } from './model.js';

const INTEGER = /^[+-]?(0|[1-9][\d_]*|0x[\da-fA-F]+)$/;
const FLOAT = /^[+-]?((\d+\.\d*|\.\d+)([eE][+-]?\d+)?|\d+[eE][+-]?\d+)$/;

export function readMessage(field: Field, type: RecordType): SuiteMessage | undefined {
  const fields = field.fields('a message', 'error')?.check(MESSAGE_KEYS);
  if (!fields) return undefined;
  const [key, value] = [payloadOf(fields.get('key'), type.key), payloadOf(fields.get('value'), type.value)];
  return { line: { key, value, timestamp: fields.get('timestamp')?.integer(0), headers: [] }, at: field.at };
}

function payloadOf(field: Field | undefined, type: DataType): Payload {
  if (!field) return { bytes: null };
  return type.kind === 'string' && field.node.kind === 'scalar' ? { text: field.node.text } : { json: jsonOf(field) };
}

export function jsonOf(field: Field): string {
  const { node } = field;
  if (node.kind === 'list') return `[${field.items('').map(jsonOf).join(',')}]`;
  if (node.kind === 'map') {
    return `{${field
      .entries('error')
      .map((entry) => `${JSON.stringify(entry.name)}:${jsonOf(entry)}`)
      .join(',')}}`;
  }
  if (field.isEmpty) return 'null';
  return (node.style === 'plain' && typedScalar(node.text)) || JSON.stringify(node.text);
}

function typedScalar(text: string): string | undefined {
  if (/^(true|false)$/i.test(text)) return text.toLowerCase();
  if (INTEGER.test(text)) return `${text.startsWith('-') ? '-' : ''}${BigInt(text.replace(/[+_-]/g, ''))}`;
  return FLOAT.test(text) && Number.isFinite(Number(text)) ? formatDouble(Number(text)) : undefined;
}
