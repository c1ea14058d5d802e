import protobuf from 'protobufjs';
import { DataError } from '../../support/errors.js';
import { memoize } from '../../support/memoize.js';
import { refuseImports, type GlueDefinitions } from '../glue/definition.js';
import { loadFile } from './file.js';
import { entryName, isMapEntry, messagesWithin } from './map-entries.js';

/** All of a file's messages by full name, which is how Glue numbers them. A map's entry takes a place too. */
const numbered = memoize((topLevel: protobuf.Type[]): (protobuf.Type | undefined)[] => {
  const places = messagesWithin(topLevel).flatMap((message) => {
    const maps = message.nestedArray.some((type) => type instanceof protobuf.Type && isMapEntry(type))
      ? []
      : message.fieldsArray.filter((field) => field.map);
    const entries = maps.map((field) => ({ name: `${message.fullName}.${entryName(field)}`, message: undefined }));
    return [{ name: message.fullName, message }, ...entries];
  });
  return places.sort((a, b) => (a.name < b.name ? -1 : 1)).map(({ message }) => message);
});

export const gluePrefix = {
  write: (message: protobuf.Type, messages: protobuf.Type[]): Uint8Array =>
    protobuf.Writer.create().uint32(numbered(messages).indexOf(message)).finish(),
  read(reader: protobuf.Reader, messages: protobuf.Type[]): protobuf.Type {
    const message = numbered(messages)[reader.uint32()];
    if (!message) throw new DataError('the message index does not lead to a message of the schema');
    return message;
  },
};

export const glueDefinitions: GlueDefinitions = {
  of(source) {
    refuseImports(source);
    return source.text;
  },
  canonical: (text) => outline(loadFile({ language: 'PROTOBUF', text }).declared).join('\n'),
};

/** What decides a record's bytes and its meaning, in an order that does not depend on the file's. */
function outline(objects: protobuf.ReflectionObject[]): string[] {
  const lines = objects.flatMap((object) => {
    if (object instanceof protobuf.Enum) return `${object.fullName} ${Object.entries(object.values).sort().join(' ')}`;
    if (!(object instanceof protobuf.Type) || isMapEntry(object)) return [];
    return [object.fullName, ...object.fieldsArray.map(describeField), ...outline(object.nestedArray)];
  });
  return lines.sort();
}

function describeField(field: protobuf.Field): string {
  const { fullName, id, repeated, required, hasPresence, partOf } = field;
  const type = field.resolvedType?.fullName ?? field.type;
  const key = field instanceof protobuf.MapField ? field.keyType : undefined;
  const group = partOf?.isProto3Optional ? undefined : partOf?.name;
  return JSON.stringify([fullName, id, key, type, repeated, required, !!hasPresence, group, field.options?.default]);
}
