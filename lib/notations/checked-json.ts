// `json:Schema`: plain JSON without a frame or a registry, checked against a schema file in both directions.
import { sourceOf } from '../values/data-type.js';
import { jsonSchemas } from './json-schema/types.js';
import { validatorOf } from './json-schema/validator.js';
import { notation as json } from './json.js';
import type { Notation } from './notation.js';
import { decodeText } from './payload-text.js';

export const notation: Notation = {
  ...json,
  schemas: jsonSchemas('kept'),
  codec(type, side, context) {
    const codec = json.codec(type, side, context);
    const source = sourceOf(type);
    if (source?.language !== 'JSON') return codec;
    const validate = validatorOf(source);

    function check(bytes: Buffer | null): Buffer | null {
      const text = bytes && decodeText(bytes);
      const problem = text ? validate(text) : undefined;
      if (problem) throw problem;
      return bytes;
    }

    return {
      decode(bytes, topic) {
        const datum = codec.decode(bytes, topic);
        check(bytes);
        return datum;
      },
      encode: (datum, topic) => check(codec.encode(datum, topic)),
    };
  },
};
