// A map is a repeated message with a key and a value. Registries that generate a .proto text write it that way.
import protobuf from 'protobufjs';

/** The messages among these objects, and all that are nested in them. */
export function messagesWithin(objects: protobuf.ReflectionObject[]): protobuf.Type[] {
  return objects.flatMap((object) =>
    object instanceof protobuf.Type ? [object, ...messagesWithin(object.nestedArray)] : [],
  );
}

export function isMapEntry(message: protobuf.Type): boolean {
  return message.options?.map_entry === true;
}

/** Makes a map of each repeated field whose message has the option `map_entry`. The message stays in its place. */
export function restoreMaps(declared: protobuf.ReflectionObject[]): void {
  for (const message of messagesWithin(declared)) {
    const entries = messagesWithin(message.nestedArray).filter((type) => type.parent === message && isMapEntry(type));
    if (entries.length === 0) continue;
    // Every field is added again, so that their order stays.
    for (const field of [...message.fieldsArray]) {
      const entry = field.repeated ? entries.find(({ name }) => name === field.type.split('.').at(-1)) : undefined;
      const [key, value] = [entry?.fieldsById[1], entry?.fieldsById[2]];
      const { name, id } = field;
      message.remove(field).add(key && value ? new protobuf.MapField(name, id, key.type, value.type) : field);
    }
  }
}

/** The name that protoc gives the message behind a map field. */
export function entryName(field: protobuf.Field): string {
  return `${field.name.replace(/(?:^|_)_*(.?)/g, (_, letter: string) => letter.toUpperCase())}Entry`;
}
