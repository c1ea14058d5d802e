// How two versions of a message compare.
import protobuf from 'protobufjs';
import { memoize } from '../../support/memoize.js';
import { fingerprintOf } from '../value-mapping.js';

export const messageFingerprint = memoize((root: protobuf.Type): string => {
  const messages = new Set([root]);
  const described: unknown[] = [];
  // The set grows as its messages are described.
  for (const message of messages) {
    for (const field of message.fieldsArray.toSorted((left, right) => left.id - right.id)) {
      const { resolvedType: type } = field;
      if (type instanceof protobuf.Type) messages.add(type);
      const content = type instanceof protobuf.Enum ? type.values : (type?.fullName ?? field.type);
      described.push([field.fullName, field.id, shapeOf(field), content, field.partOf?.name]);
    }
  }
  return fingerprintOf(JSON.stringify([root.fullName, described]));
});

function shapeOf(field: protobuf.Field): string {
  return [field instanceof protobuf.MapField && field.keyType, field.repeated, field.required, field.delimited].join();
}

/** Whether the reader can decode the writer's bytes itself: names keep their numbers, and numbers their types. */
export function agreeOnNumbers(writer: protobuf.Type, reader: protobuf.Type, seen = new Set<string>()): boolean {
  const pair = `${writer.fullName} ${reader.fullName}`;
  if (seen.has(pair)) return true;
  seen.add(pair);
  if (reader.fieldsArray.some((field) => field.required && !writer.fieldsById[field.id])) return false;
  return writer.fieldsArray.every((written) => {
    const read = reader.fieldsById[written.id];
    if (Object.hasOwn(reader.fields, written.name) && reader.fields[written.name] !== read) return false;
    if (!read) return true;
    if (shapeOf(read) !== shapeOf(written)) return false;
    const [from, to] = [written.resolvedType, read.resolvedType];
    if (from instanceof protobuf.Type && to instanceof protobuf.Type) return agreeOnNumbers(from, to, seen);
    if (from instanceof protobuf.Enum && to instanceof protobuf.Enum) {
      return Object.entries(from.values).every(([symbol, number]) => (to.values[symbol] ?? number) === number);
    }
    return !from && !to && written.type === read.type;
  });
}
