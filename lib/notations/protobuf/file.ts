// Loads a .proto file and its imports into protobufjs.
import protobuf from 'protobufjs';
import descriptor, { type IFileDescriptorProto } from 'protobufjs/ext/descriptor.js';
import { importsWithin, type SchemaSource } from '../../values/data-type.js';
import { restoreMaps } from './map-entries.js';

interface ProtoFile {
  package: string;
  imports: string[];
  /** The top-level messages and enums, in the file's order. */
  declared: protobuf.ReflectionObject[];
}

/** Confluent's registry has these built in, so schemas import them without a reference. */
const REGISTRY_FILES = new Map([
  [
    'confluent/type/decimal.proto',
    'package confluent.type; message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }',
  ],
  ['google/type/date.proto', 'package google.type; message Date { int32 year = 1; int32 month = 2; int32 day = 3; }'],
  [
    'google/type/money.proto',
    'package google.type; message Money { string currency_code = 1; int64 units = 2; int32 nanos = 3; }',
  ],
  [
    'google/type/timeofday.proto',
    'package google.type; message TimeOfDay { int32 hours = 1; int32 minutes = 2; int32 seconds = 3; int32 nanos = 4; }',
  ],
]);

export function loadFile(source: SchemaSource): ProtoFile {
  const root = new protobuf.Root();
  const imported = importsWithin(source);
  const others = [...imported.values()].map(({ text }) => addFile(root, text));
  const file = addFile(root, source.text);
  for (const name of new Set([file, ...others].flatMap(({ imports }) => imports))) {
    if (imported.has(name)) continue;
    const wellKnown = protobuf.common.get(name)?.nested;
    if (wellKnown) root.addJSON(wellKnown);
    if (REGISTRY_FILES.has(name)) addFile(root, `syntax = "proto3"; ${REGISTRY_FILES.get(name)}`);
  }
  // What is still waiting here declares custom options, which do not change a record's bytes.
  root.deferred = [];
  root.resolveAll();
  return file;
}

export function importsOf(text: string): string[] {
  return addFile(new protobuf.Root(), text).imports;
}

export function messagesIn(objects: protobuf.ReflectionObject[]): protobuf.Type[] {
  return objects.filter((object) => object instanceof protobuf.Type);
}

/** Python's and other clients register a compiled descriptor in base64 in place of the file's text. */
export function isDescriptor(text: string): boolean {
  return /^[A-Za-z\d+/]+=*$/.test(text);
}

function addFile(root: protobuf.Root, text: string): ProtoFile {
  if (isDescriptor(text)) return addDescriptor(root, Buffer.from(text, 'base64'));
  const before = new Set(objectsIn(root));
  const parsed = protobuf.parse(text, root, { keepCase: true });
  const name = parsed.package ?? '';
  const declared = (name ? root.define(name) : root).nestedArray.filter((object) => !before.has(object));
  restoreMaps(declared);
  return { package: name, imports: [...(parsed.imports ?? []), ...(parsed.weakImports ?? [])], declared };
}

function objectsIn(namespace: protobuf.NamespaceBase): protobuf.ReflectionObject[] {
  return namespace.nestedArray.flatMap((object) =>
    object instanceof protobuf.Namespace ? [object, ...objectsIn(object)] : [object],
  );
}

function addDescriptor(root: protobuf.Root, bytes: Buffer): ProtoFile {
  const file = descriptor.FileDescriptorProto.decode(bytes) as IFileDescriptorProto;
  const context = { edition: file.syntax === 'editions' ? '2023' : file.syntax || 'proto2', keepCase: true };
  const declared = [
    ...(file.messageType ?? []).map((message) => protobuf.Type.fromDescriptor(message, context)),
    ...(file.enumType ?? []).map((values) => protobuf.Enum.fromDescriptor(values, context)),
  ];
  const namespace = file.package ? root.define(file.package) : root;
  for (const object of declared) namespace.add(object);
  return { package: file.package ?? '', imports: file.dependency ?? [], declared };
}
