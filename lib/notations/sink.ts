import { memoize } from '../support/memoize.js';
import { whyNotAssignable } from '../values/assignable.js';
import { coerce } from '../values/coerce.js';
import type { DataType, StructSchema } from '../values/data-type.js';
import { valueOf } from '../values/json/json.js';
import { Struct, type Datum, type Value } from '../values/value.js';

/**
 * Gives the type that a value is written as. A sink does not convert, so as in KSML a record keeps
 * the schema that it has, provided that the topic's type accepts that.
 */
export function writtenAs(
  topicType: DataType,
  isWritable: (schema: StructSchema) => boolean,
): (value: Value) => DataType {
  const typeFor = memoize((schema: StructSchema): DataType => {
    const own: DataType = { kind: 'struct', schema };
    return isWritable(schema) && !whyNotAssignable(topicType, own) ? own : topicType;
  });
  return (value) => (value instanceof Struct && value.schema ? typeFor(value.schema) : topicType);
}

/** The value as a notation without a registry writes it. */
export function sinkValue(topicType: DataType): (datum: Datum) => Value {
  const hasSchema = topicType.kind === 'struct' && !!topicType.schema;
  const typeOf = writtenAs(topicType, (schema) => !!schema.source || !hasSchema);
  return (datum) => {
    const value = valueOf(datum);
    return coerce(value, typeOf(value));
  };
}
