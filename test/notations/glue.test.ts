import { readFileSync } from 'node:fs';
import { deflateSync, inflateSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { MAX_INFLATED_BYTES } from '../../lib/notations/registry/frames.js';
import { runDefinition } from '../helpers/run.js';
import {
  failure,
  framed,
  frontOf,
  hex,
  record,
  registryConfig,
  useRegistry,
  wire,
  type Options,
  type Scripted,
} from './support.js';

const registry = useRegistry();
const fixture = (name: string) => readFileSync(new URL(`glue/${name}`, import.meta.url), 'utf8');
const JAVA = JSON.parse(fixture('records.json'));
const files = {
  ...Object.fromEntries(['Loaf.avsc', 'Delivery.json', 'Oven.proto'].map((name) => [name, fixture(name)])),
  'Ping.avsc': JSON.stringify(record('Ping', { n: 'int' })),
};
const NOTATIONS = { AVRO: 'glue_avro', JSON: 'glue_jsonschema', PROTOBUF: 'glue_protobuf' };
const HEADER = 18;
const UUID = '00000000-0000-0000-0000-000000000001';
const FINDS = { schemaAutoRegistrationEnabled: 'false' };

const bodyOf = (bytes: Buffer) => (bytes[1] ? inflateSync(bytes.subarray(HEADER)) : bytes.subarray(HEADER));
const answer = (body: object): Scripted => ({ status: 200, body });
const refusal = (type: string, status = 400): Scripted => ({ status, body: { __type: type, message: 'No.' } });
const version = (Status: string) =>
  answer({ SchemaVersionId: UUID, SchemaDefinition: files['Ping.avsc'], DataFormat: 'AVRO', Status });
const NOT_FOUND = refusal('EntityNotFoundException');

async function scripted(type: string, script: Scripted[], { config, ...options }: Options = {}) {
  const server = await frontOf(registry.url, script);
  const settings = { ...registryConfig(server.url), 'retries.wait.ms': '1', ...config };
  return { ...server, ...(await wire(type, { files, ...options, config: settings })) };
}

describe.each(JAVA.records)("Java's record $name", (written) => {
  const { schemaDefinition, dataFormat } = JAVA.schemaVersions[written.schemaVersionId];
  const bytes = Buffer.from(written.base64, 'base64');
  const known = answer({
    SchemaVersionId: written.schemaVersionId,
    SchemaDefinition: schemaDefinition,
    DataFormat: dataFormat,
    VersionNumber: 1,
    Status: 'AVAILABLE',
  });
  const config = { ...FINDS, compression: written.compression };
  const side = written.isKey ? 'key' : 'value';
  const named = written.schemaFile.replace(/\..*/, '');
  const schemas = !written.message || written.message === `bakery.${named}` ? ['', `:${named}`] : [''];

  it.each(schemas)('is read, and written again under its version, with the schema "%s"', async (schema) => {
    // Glue knows Java's text alone, so the search for the file's own finds nothing.
    const topic = await scripted(NOTATIONS[dataFormat] + schema, [known, NOT_FOUND, known], { config, side });
    expect(JSON.parse(topic.read(bytes))).toEqual(written.value);
    const again = topic.encode(topic.decode(bytes));
    expect(again.subarray(0, HEADER)).toEqual(bytes.subarray(0, HEADER));
    const contentOf = (frame: Buffer) => (dataFormat === 'JSON' ? JSON.parse(bodyOf(frame)) : bodyOf(frame));
    expect(contentOf(again)).toEqual(contentOf(bytes));
  });
});

describe('a frame', () => {
  it("names the other registry's notation", async () => {
    const [glue, confluent] = [await registry.wire('glue_avro:Ping', { files }), await registry.wire('avro')];
    const [bytes, json] = [glue.write('{"n":1}'), await wire('json')];
    expect(() => confluent.decode(bytes)).toThrow('AWS Glue Schema Registry: use the notation glue_avro.');
    expect(() => json.decode(bytes)).toThrow('AWS Glue Schema Registry: use the notation glue_avro, glue_jsonschema');
    expect(() => glue.decode(framed(1, 'a'))).toThrow(failure('DataError', 'use the notation confluent_avro or'));
    const protobuf = await registry.wire('glue_protobuf');
    expect(() => protobuf.decode(bytes)).toThrow('has the format AVRO: use the notation glue_avro');
  });

  it.each([
    [hex('0300 01'), 'expected a frame of 18 bytes, but found 3'],
    [hex(`0301 ${'00'.repeat(17)}`), 'unknown compression'],
    [hex(`0305 ${'00'.repeat(20)}`), 'invalid zlib data'],
    [hex(`0300 ${'00'.repeat(15)} 01`), `unknown schema id ${UUID}`],
  ])('may be bad data %#', async (bytes, message) => {
    const topic = await registry.wire('glue_avro');
    expect(() => topic.decode(bytes)).toThrow(failure('DataError', message));
  });

  it('inflates up to a limit', async () => {
    const topic = await registry.wire('glue_avro:string', { config: { compression: 'zlib' } });
    const longest = 'a'.repeat(MAX_INFLATED_BYTES - 4);
    const bytes = topic.encode(longest);
    expect(topic.decode(bytes) === longest).toBe(true);
    const tooLarge = failure('DataError', 'inflates to more than the limit of 16 MB');
    expect(() => topic.encode(`${longest}a`)).toThrow(tooLarge);
    const bomb = Buffer.concat([bytes.subarray(0, HEADER), deflateSync(Buffer.alloc(MAX_INFLATED_BYTES + 1))]);
    expect(() => topic.decode(bomb)).toThrow(tooLarge);
  });
});

describe('writing', () => {
  it('registers only when told to, with the settings', async () => {
    const lookup = await registry.wire('glue_avro:Ping', { files, config: FINDS });
    expect(() => lookup.write('{"n":1}')).toThrow(failure('SetupError', 'set schemaAutoRegistrationEnabled to true'));
    const config = { 'registry.name': 'shop', schemaName: 'pings', compatibility: 'full_all' };
    const topic = await scripted('glue_avro:Ping', [], { config });
    expect(topic.read(topic.write('{"n":1}'))).toBe('{"n":1}');
    expect((await topic.requests()).map(({ body }) => JSON.parse(body))).toContainEqual({
      RegistryId: { RegistryName: 'shop' },
      SchemaName: 'pings',
      SchemaDefinition: files['Ping.avsc'],
      DataFormat: 'AVRO',
      Compatibility: 'FULL_ALL',
    });
  });

  it('finds an older version in another spelling, and takes the latest for a record without a schema', async () => {
    const open = (schema: object | undefined, config = {}) =>
      registry.wire(`glue_avro${schema ? ':P' : ''}`, { topic: 'spelt', files: { 'P.avsc': schema ?? '' }, config });
    const first = (await open(record('a.P', { s: { type: 'string', 'avro.java.string': 'String' } }))).write(
      '{"s":""}',
    );
    const second = (await open(record('a.P', { s: 'string', n: 'int' }))).write('{"n":1,"s":""}');
    expect(second.subarray(0, HEADER)).not.toEqual(first.subarray(0, HEADER));
    expect((await open(record('P', { s: 'string' }, { namespace: 'a' }), FINDS)).write('{"s":""}')).toEqual(first);
    expect((await open(undefined)).write('{"n":1,"s":""}')).toEqual(second);
  });

  it("does not take a key's schema for a value's", async () => {
    const { notations, type, topic, write } = await registry.wire('glue_avro');
    (await registry.wire('glue_avro:Ping', { files, topic })).write('{"n":1}');
    notations.codec(type, 'key').encode(notations.fromPython('{"n":1}', type), topic);
    expect(() => write('{"n":1}')).toThrow(failure('SetupError', 'keys and values share the schema'));
  });

  it("fills in Avro's imports, and refuses the others'", async () => {
    const schemas = {
      ...files,
      'Box.avsc': record('Box', { ping: 'Ping', size: { field: { type: 'long', default: 5 } } }),
      'Box.json': { type: 'object', properties: { ping: { $ref: 'Delivery.json' } } },
    };
    const bytes = (await registry.wire('glue_avro:Box', { files: schemas })).write('{"ping":{"n":1}}');
    expect((await registry.wire('glue_avro')).read(bytes)).toBe('{"ping":{"n":1},"size":5}');
    const json = await registry.wire('glue_jsonschema:Box', { files: schemas });
    expect(() => json.write('{}')).toThrow(failure('SetupError', 'cannot import Delivery.json'));
  });

  it('checks JSON against its schema', async () => {
    const topic = await registry.wire('glue_jsonschema:Delivery', { files });
    expect(() => topic.write('{"crates":1,"price":null,"shop":""}')).toThrow('field price: must be number');
  });

  it.each([
    ['a pending version', [NOT_FOUND, NOT_FOUND, version('PENDING'), version('PENDING'), version('AVAILABLE')]],
    ['a race', [NOT_FOUND, NOT_FOUND, NOT_FOUND, refusal('AlreadyExistsException'), version('AVAILABLE')]],
    ['throttling', [refusal('ThrottlingException'), version('AVAILABLE')]],
  ])('gets past %s', async (_, script) => {
    const topic = await scripted('glue_avro:Ping', [...script, version('AVAILABLE')]);
    expect(topic.write('{"n":1}')).toEqual(hex(`0300 ${UUID.replaceAll('-', '')} 02`));
    expect(await topic.requests()).toHaveLength(script.length + 1);
  });

  it.each([
    [[version('PENDING'), version('FAILURE')], 'SetupError', "breaks the schema's compatibility rule"],
    [[version('AVAILABLE'), NOT_FOUND], 'ServiceError', 'does not show the schema version'],
    [Array(9).fill(version('PENDING')), 'ServiceError', 'is still PENDING'],
    [[refusal('AccessDeniedException')], 'SetupError', 'The role needs glue:GetSchemaByDefinition'],
    [Array(3).fill(refusal('InternalServiceException', 500)), 'ServiceError', 'interface endpoint for Glue'],
  ])('blames no record for fault %#', async (script, name, message) => {
    const topic = await scripted('glue_avro:Ping', script);
    expect(() => topic.write('{"n":1}')).toThrow(failure(name, message));
  });

  it.each([
    [{ compression: 'gzip' }, 'compression must be one of NONE, ZLIB'],
    [{ schemaName: '*' }, 'schemaName must be'],
    [{ secondaryDeserializer: 'a.B' }, 'secondaryDeserializer is not supported'],
  ])('refuses the setting %j', async (config, message) => {
    const topic = await registry.wire('glue_avro:Ping', { files, config });
    expect(() => topic.write('{"n":1}')).toThrow(message);
  });
});

it('has an embedded registry, which starts with the file of a topic that names no schema', async () => {
  const yaml = `pipelines:
  copy:
    from: { topic: in, keyType: string, valueType: glue_avro }
    to: { topic: out, keyType: string, valueType: glue_avro }`;
  const { outputs } = await runDefinition(yaml, [{ key: 'k', value: { n: 1 } }], {
    files: { 'in-value.avsc': files['Ping.avsc'] },
  });
  expect(outputs).toMatchObject([{ topic: 'out', value: { n: 1 } }]);
});
