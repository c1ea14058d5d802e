import { wellFormed } from '../values/json/writer.js';
import type { Datum } from '../values/value.js';
import type { Codec } from './codec.js';

/** The codec of a UTF-8 format in which an empty payload, like an absent one, is a null. */
export function textCodec(parse: (text: string) => Datum, write: (datum: Datum) => string): Codec {
  return {
    decode: (bytes) => (bytes?.length ? parse(bytes.toString()) : null),
    encode: (datum) => (datum === null ? null : Buffer.from(wellFormed(write(datum)))),
  };
}
