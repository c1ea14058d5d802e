// A message as a KSML struct: unset fields are left out, and a oneof is one field that is named after the group.
import protobuf from 'protobufjs';
import { coerce } from '../../values/coerce.js';
import type { SchemaField, StructSchema, UnionType } from '../../values/data-type.js';
import { describeType } from '../../values/describe.js';
import { atField, mapItems, mismatch } from '../../values/field-error.js';
import { memberFor } from '../../values/matching.js';
import { Struct, type UnionBranch, type Value } from '../../values/value.js';
import { branchAt, fullNameOf, setBranch } from '../../values/wire-details.js';
import { writeBranch, writeEntries, writeList, type ValueMapping } from '../value-mapping.js';
import { enumMapping, keyMapping, scalarMapping } from './scalars.js';

type Decoded = Record<string, never>;

/** One field of the struct. */
interface Part {
  field: SchemaField;
  read(message: Decoded): Value | undefined;
  branchOf?(message: Decoded): UnionBranch | undefined;
  write(value: Value, message: Record<string, unknown>, branch: UnionBranch | undefined): void;
}

const mappings = new WeakMap<protobuf.Type, ValueMapping>();

export function messageMapping(message: protobuf.Type): ValueMapping {
  const known = mappings.get(message);
  if (known) return known;
  const schema: StructSchema = {
    name: message.name,
    namespace: message.parent?.fullName.slice(1) || undefined,
    fields: [],
  };
  const parts: Part[] = [];
  const mapping: ValueMapping = {
    type: { kind: 'struct', schema },
    read(decoded: Decoded) {
      const struct = new Struct();
      struct.schema = schema;
      eachPart(parts, (part) => {
        const value = part.read(decoded);
        if (value !== undefined) struct.set(part.field.name, value);
        setBranch(struct, part.field.name, part.branchOf?.(decoded));
      });
      const unknown = decoded.$unknowns as Uint8Array[] | undefined;
      if (unknown) (struct.details ??= {}).unknown = { message: fullNameOf(schema), bytes: Buffer.concat(unknown) };
      return struct;
    },
    write(struct) {
      if (!(struct instanceof Struct)) throw mismatch(schema.name, struct);
      const encodable: Record<string, unknown> = {};
      eachPart(parts, (part) => {
        const value = struct.get(part.field.name) ?? null;
        if (value !== null) part.write(value, encodable, branchAt(struct, part.field.name));
        else if (part.field.required) throw mismatch(describeType(part.field.type), null);
      });
      const unknown = struct.details?.unknown;
      if (unknown?.message === fullNameOf(schema)) encodable.$unknowns = stillUnset(unknown.bytes, message, encodable);
      return encodable;
    },
  };
  // Before its fields, which may refer to it.
  mappings.set(message, mapping);
  const groups = message.oneofsArray.filter((group) => !group.isProto3Optional);
  const plain = message.fieldsArray.filter(
    (field) => !field.declaringField && !groups.some((group) => group === field.partOf),
  );
  parts.push(...plain.map(fieldPart), ...groups.map(oneOfPart));
  schema.fields = parts.map((part) => part.field);
  return mapping;
}

/** Unknown fields are written last, where one that this version knows would replace the value that it has been given. */
function stillUnset(unknown: Buffer, message: protobuf.Type, encodable: object): Uint8Array[] {
  const kept: Uint8Array[] = [];
  for (const reader = protobuf.Reader.create(unknown); reader.pos < reader.len;) {
    const start = reader.pos;
    const tag = reader.uint32();
    reader.skipType(tag & 7, 0, tag >>> 3);
    const field = message.fieldsById[tag >>> 3];
    const rivals = !field || field.repeated || field.map ? [] : (field.partOf?.oneof ?? [field.name]);
    if (!rivals.some((name) => Object.hasOwn(encodable, name))) kept.push(unknown.subarray(start, reader.pos));
  }
  return kept;
}

function eachPart(parts: Part[], visit: (part: Part) => void): void {
  for (const part of parts) atField(part.field.name, () => visit(part));
}

function itemMapping({ resolvedType, type }: protobuf.Field): ValueMapping {
  if (resolvedType instanceof protobuf.Type) return messageMapping(resolvedType);
  return resolvedType ? enumMapping(resolvedType) : scalarMapping(type);
}

function fieldPart(field: protobuf.Field): Part {
  const { name, required, id: tag } = field;
  const item = itemMapping(field);
  const mapping =
    field instanceof protobuf.MapField ? mapMapping(field.keyType, item) : field.repeated ? listMapping(item) : item;
  const hasPresence = !field.repeated && !field.map && (field.hasPresence || item.type.kind === 'struct');
  const isEmpty = (decoded: object) => (field.repeated || field.map) && Object.keys(decoded).length === 0;
  return {
    field: { name, type: mapping.type, required, tag, unset: hasPresence ? 'missing' : 'zero' },
    read: (message) =>
      Object.hasOwn(message, name) && !isEmpty(message[name] as never)
        ? mapping.read(message[name] as never)
        : undefined,
    write: (value, message) => (message[name] = mapping.write(value)),
  };
}

function oneOfPart({ name, fieldsArray }: protobuf.OneOf): Part {
  const members = fieldsArray.map((field) => ({ name: field.name, ...itemMapping(field) }));
  const types = members.map((member) => member.type);
  const type: UnionType = { kind: 'union', members: types, branches: members.map((member) => member.name) };
  const branches = members.map((member): UnionBranch => ({ name: member.name }));
  return {
    field: { name, type, required: false, unset: 'missing' },
    read(message) {
      const member = members.find((candidate) => Object.hasOwn(message, candidate.name));
      return member?.read(message[member.name] as never);
    },
    branchOf: (message) => branches.find((branch) => Object.hasOwn(message, branch.name)),
    write(value, message, branch) {
      const writeAs = (index: number) => ({ [members[index]!.name]: members[index]!.write(value) });
      const named = writeBranch(type, value, branch, writeAs);
      if (named) return void Object.assign(message, named);
      const converted = coerce(value, type);
      const own = memberFor(converted, types);
      const member = members.find((candidate) => candidate.type === own);
      if (!member) throw mismatch(describeType(type), value);
      message[member.name] = member.write(converted);
    },
  };
}

/** Protobuf has no null inside a list or map. */
function writeItem(item: ValueMapping, value: Value): unknown {
  if (value === null) throw mismatch(describeType(item.type), null);
  return item.write(value);
}

function listMapping(item: ValueMapping): ValueMapping {
  return {
    type: { kind: 'list', item: item.type },
    read: (items: never[]) => mapItems(items, item.read),
    write: (list) => writeList(list, (value) => writeItem(item, value)),
  };
}

function mapMapping(keyType: string, item: ValueMapping): ValueMapping {
  const keys = keyMapping(keyType);
  return {
    type: { kind: 'map', item: item.type },
    read: (entries: Decoded) =>
      new Struct(Object.entries(entries).map(([key, value]) => [keys.read(key), item.read(value)])),
    write: (map) => Object.fromEntries(writeEntries(map, (key, value) => [keys.write(key), writeItem(item, value)])),
  };
}
