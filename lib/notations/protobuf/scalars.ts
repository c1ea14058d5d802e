// Protobuf's scalar types and enums as KSML values.
import protobuf from 'protobufjs';
import { coerce } from '../../values/coerce.js';
import { BOOLEAN, BYTES, LONG, type DataType } from '../../values/data-type.js';
import { mismatch } from '../../values/field-error.js';
import { toBoolean, toBytes, toDouble, toInteger } from '../../values/scalars.js';
import { same, SHARED_SCALARS, type ValueMapping } from '../value-mapping.js';

const { int: int32, float, string } = SHARED_SCALARS;

const uint32: ValueMapping = {
  type: LONG,
  read: int32.read,
  write(value) {
    const integer = toInteger(value, 'long');
    if (BigInt.asUintN(32, integer) !== integer) throw mismatch('uint32 in the range 0 to 4294967295', value);
    return Number(integer);
  },
};

/** As in Java, an unsigned value from 2^63 up shows as negative. */
const int64: ValueMapping = {
  type: LONG,
  read: ({ low, high }: protobuf.Long) => (BigInt(high | 0) << 32n) | BigInt(low >>> 0),
  write(value) {
    const integer = toInteger(value, 'long');
    return { low: Number(BigInt.asIntN(32, integer)), high: Number(integer >> 32n) };
  },
};

const SCALARS: Record<string, ValueMapping> = {
  int32,
  sint32: int32,
  sfixed32: int32,
  uint32,
  fixed32: uint32,
  int64,
  sint64: int64,
  sfixed64: int64,
  uint64: int64,
  fixed64: int64,
  bool: { type: BOOLEAN, read: same, write: toBoolean },
  float,
  double: { type: { kind: 'double' }, read: same, write: (value) => toDouble(value) },
  string,
  bytes: { type: BYTES, read: (decoded: Uint8Array) => Buffer.from(decoded), write: toBytes },
};

export function scalarMapping(name: string): ValueMapping {
  const mapping = SCALARS[name];
  if (!mapping) throw new Error(`unknown type "${name}"`);
  return mapping;
}

/** A number without a symbol stays a number. One of a closed enum never arrives: it is an unknown field. */
export function enumMapping(declared: protobuf.Enum): ValueMapping {
  const { name, values, valuesById } = declared;
  const isClosed = (declared as { _features?: { enum_type?: string } })._features?.enum_type === 'CLOSED';
  const type: DataType = { kind: 'enum', name, symbols: Object.keys(values), open: isClosed ? undefined : true };
  return {
    type,
    read: (id: number) => valuesById[id] ?? BigInt(id),
    write(value) {
      const symbol = coerce(value, type);
      return typeof symbol === 'string' ? values[symbol] : Number(symbol);
    },
  };
}

/** A map's keys are strings in KSML, whatever their type in the message. */
export function keyMapping(name: string): { read(key: string): string; write(key: string): string } {
  const { type, write } = scalarMapping(name);
  if (write === int64.write) {
    return {
      read: (hash) => String(int64.read(protobuf.util.longFromHash(hash) as never)),
      write: (key) => String(coerce(key, type)),
    };
  }
  return { read: (key) => key, write: (key) => String(write(key)) };
}
