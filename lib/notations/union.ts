import { DataError } from '../support/errors.js';
import { coerce } from '../values/coerce.js';
import { membersOf, type DataType } from '../values/data-type.js';
import { describeType } from '../values/describe.js';
import { mismatch } from '../values/field-error.js';
import { valueOf } from '../values/json/json.js';
import { memberFor } from '../values/matching.js';
import type { Codec } from './codec.js';

/** A union is untagged: a value is written as the member that it is, and read as the first member that can read it. */
export function unionCodec(union: DataType, codecOf: (member: DataType) => Codec): Codec {
  const members = membersOf(union).filter((member) => member.kind !== 'null');
  const codecs = new Map(members.map((member) => [member, codecOf(member)]));
  return {
    decode(bytes, topic) {
      if (!bytes?.length) return null;
      const reasons: string[] = [];
      for (const codec of codecs.values()) {
        try {
          return codec.decode(bytes, topic);
        } catch (error) {
          if (!(error instanceof DataError)) throw error;
          reasons.push(error.message);
        }
      }
      throw new DataError(`no member of ${describeType(union)} can read the payload: ${reasons.join('; ')}`);
    },
    encode(datum, topic) {
      const value = coerce(valueOf(datum), union);
      if (value === null) return null;
      const member = memberFor(value, members);
      const codec = member && codecs.get(member);
      if (!codec) throw mismatch(describeType(union), value);
      return codec.encode(value, topic);
    },
  };
}
