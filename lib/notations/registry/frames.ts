// What stands around a payload on a topic, and says which schema it was written with.
import { deflateSync, inflateSync } from 'node:zlib';
import { DataError, messageOf } from '../../support/errors.js';
import type { SchemaSource } from '../../values/data-type.js';

/** A number in Confluent's and Apicurio's registries, and a schema version's UUID in Glue's. */
export type SchemaId = number | string;

export interface Frame<Id extends SchemaId = SchemaId> {
  read(bytes: Buffer): { id: Id; payload: Buffer };
  write(id: Id, payload: Buffer): Buffer;
}

type Language = SchemaSource['language'];

const GLUE = { magic: 3, plain: 0, zlib: 5, bytes: 18 };
const MEGABYTE = 1024 * 1024;
/** zlib can make a thousand bytes of one, so a small record could otherwise use up a function's memory. */
export const MAX_INFLATED_BYTES = 16 * MEGABYTE;

/** A zero byte and the schema's id. */
export function numberedFrame(idBytes: 4 | 8, notation: string, language: Language): Frame<number> {
  return {
    read(bytes) {
      checkStart(bytes, 0, idBytes + 1, notation, language);
      const id = idBytes === 4 ? bytes.readInt32BE(1) : Number(bytes.readBigInt64BE(1));
      return { id, payload: bytes.subarray(idBytes + 1) };
    },
    write(id, payload) {
      const frame = Buffer.alloc(1 + idBytes);
      frame.writeUInt32BE(id, frame.length - 4);
      return Buffer.concat([frame, payload]);
    },
  };
}

/** The byte 3, a byte for the compression, and the UUID. */
export function glueFrame(compresses: boolean, notation: string, language: Language): Frame<string> {
  return {
    read(bytes) {
      checkStart(bytes, GLUE.magic, GLUE.bytes, notation, language);
      const id = bytes.toString('hex', 2, GLUE.bytes).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
      const body = bytes.subarray(GLUE.bytes);
      if (bytes[1] === GLUE.plain) return { id, payload: body };
      if (bytes[1] === GLUE.zlib) return { id, payload: inflate(body) };
      throw new DataError(`unknown compression: expected 0 or 5 (zlib) as the second byte, but found ${bytes[1]}`);
    },
    write(id, payload) {
      if (compresses && payload.length > MAX_INFLATED_BYTES) throw tooLarge();
      const start = Buffer.of(GLUE.magic, compresses ? GLUE.zlib : GLUE.plain);
      const uuid = Buffer.from(id.replaceAll('-', ''), 'hex');
      return Buffer.concat([start, uuid, compresses ? deflateSync(payload) : payload]);
    },
  };
}

/** A sentence to add to an error if the bytes start like a registry's frame, and else nothing. */
export function frameAdvice(bytes: Buffer, language?: Language): string {
  const family = language && notationFamily(language);
  const notations = (prefix: string) =>
    family ? prefix + family : `${prefix}avro, ${prefix}jsonschema or ${prefix}protobuf`;
  if (bytes[0] === GLUE.magic && (bytes[1] === GLUE.plain || bytes[1] === GLUE.zlib) && bytes.length >= GLUE.bytes) {
    return `. It starts like a record of AWS Glue Schema Registry: use the notation ${notations('glue_')}.`;
  }
  if (bytes[0] !== 0 || bytes.length < 5) return '';
  const choices = family ? `confluent_${family} or apicurio_${family}` : notations('');
  return `. It starts like a record of Confluent's or Apicurio's schema registry: use the notation ${choices}.`;
}

export function notationFamily(language: string): string {
  return language === 'JSON' ? 'jsonschema' : language.toLowerCase();
}

function checkStart(bytes: Buffer, magic: number, length: number, notation: string, language: Language): void {
  if (bytes.length && bytes[0] !== magic) {
    const problem = `wrong magic byte: expected ${magic} at the start of ${notation} data, but found ${bytes[0]}`;
    throw new DataError(problem + frameAdvice(bytes, language));
  }
  if (bytes.length < length) {
    throw new DataError(`truncated payload: expected a frame of ${length} bytes, but found ${bytes.length}`);
  }
}

function inflate(body: Buffer): Buffer {
  try {
    return inflateSync(body, { maxOutputLength: MAX_INFLATED_BYTES });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge();
    throw new DataError(`invalid zlib data: ${messageOf(error)}`);
  }
}

function tooLarge(): DataError {
  return new DataError(`the compressed payload inflates to more than the limit of ${MAX_INFLATED_BYTES / MEGABYTE} MB`);
}
