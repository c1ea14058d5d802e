import protobuf from 'protobufjs';
import descriptor from 'protobufjs/ext/descriptor.js';
import { isDescriptor, loadFile, messagesIn } from '../../notations/protobuf/file.js';
import type { SchemaSource } from '../../values/data-type.js';

/** A .proto file as a compiled descriptor in base64, for the clients that cannot parse its text. */
export function descriptorOf(source: SchemaSource): string {
  if (isDescriptor(source.text)) return source.text;
  const file = loadFile(source);
  const syntax = /^\s*syntax\s*=\s*["']proto3/m.test(source.text) ? 'proto3' : 'proto2';
  const compiled = descriptor.FileDescriptorProto.encode({
    name: 'default',
    package: file.package || undefined,
    dependency: file.imports,
    syntax,
    messageType: messagesIn(file.declared).map((message) => describe(message, syntax)),
    enumType: file.declared.filter((object) => object instanceof protobuf.Enum).map((values) => values.toDescriptor()),
  });
  return Buffer.from(compiled.finish()).toString('base64');
}

/** protobufjs names a map's entry type unlike protoc and puts it first, which would shift the message indexes. */
function describe(message: protobuf.Type, syntax: string): descriptor.IDescriptorProto {
  const described = message.toDescriptor(syntax);
  const entries = described.nestedType?.filter(({ options }) => options?.mapEntry) ?? [];
  const maps = described.field?.filter((_, index) => message.fieldsArray[index]?.map) ?? [];
  maps.forEach((field, index) => {
    field.typeName = `${field.name?.replace(/(?:^|_+)(.?)/g, (_, letter: string) => letter.toUpperCase())}Entry`;
    Object.assign(entries[index] ?? {}, { name: field.typeName });
  });
  described.nestedType = [...messagesIn(message.nestedArray).map((nested) => describe(nested, syntax)), ...entries];
  return described;
}
