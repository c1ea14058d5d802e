// What a test's pipelines have written, read with the types of the suite's streams.
import { isUtf8 } from 'node:buffer';
import type { LocalDeployment } from '../../emulators/deployment.js';
import type { RecordType } from '../../emulators/topic-types.js';
import type { SentRecord } from '../../emulators/transport.js';
import type { Side } from '../../notations/codec.js';
import { DataError } from '../../support/errors.js';
import { describeType } from '../../values/describe.js';
import { parseJson, writeJson } from '../../values/json/json.js';
import { toBuffer } from '../../values/json/writer.js';
import { Struct, type Datum } from '../../values/value.js';

export interface Outcome {
  deployment: LocalDeployment;
  streams: Map<string, RecordType>;
  outputs: SentRecord[];
}

export function decodeSide(record: SentRecord, side: Side, { deployment, streams }: Outcome): Datum {
  const { topic } = record;
  const type = streams.get(topic)![side];
  try {
    return deployment.services.notations.codec(type, side).decode(record[side], topic);
  } catch (error) {
    if (!(error instanceof DataError)) throw error;
    throw new DataError(`A ${side} on "${topic}" is not ${describeType(type)}, as the suite says: ${error.message}`);
  }
}

/** Each record has every field that an expectation can name. Bytes have no plain form, as in `run`'s output. */
export function writtenRecords(topic: string, outcome: Outcome): Struct[] {
  return outcome.outputs
    .filter((record) => record.topic === topic)
    .map((record) => {
      const fields = new Struct();
      for (const side of ['key', 'value'] as const) {
        const [bytes, type] = [record[side], outcome.streams.get(topic)![side]];
        const isBytes =
          bytes && (type.kind === 'bytes' || (type.kind === 'string' && !type.notation && !isUtf8(bytes)));
        const plain = bytes && !isBytes ? parseJson(writeJson(decodeSide(record, side, outcome))) : null;
        // Only a tombstone may count as null, and not bytes that decode to it.
        if (plain !== null || bytes === null) fields.set(side, plain);
        fields.set(`${side}Base64`, bytes && bytes.toString('base64'));
      }
      const headers = (encoding: BufferEncoding) =>
        headerMap(record.headers.map(({ key, value }) => [key, value && toBuffer(value).toString(encoding)]));
      return fields
        .set('timestamp', BigInt(record.timestamp))
        .set('partition', BigInt(record.partition))
        .set('headers', headers('utf8'))
        .set('headersBase64', headers('base64'));
    });
}

/** A name that is repeated has a list of its values. */
export function headerMap(headers: [name: string, text: string | null][]): Struct {
  const map = new Struct();
  for (const [key, text] of headers) {
    const earlier = map.get(key);
    map.set(key, earlier === undefined ? text : [...(Array.isArray(earlier) ? earlier : [earlier]), text]);
  }
  return map;
}
