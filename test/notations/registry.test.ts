import { describe, expect, it } from 'vitest';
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
const NAIL = record('Nail', { head: { type: 'enum', name: 'Head', symbols: ['FLAT'] } }, { namespace: 'shop' });
const files = { 'Nail.avsc': NAIL };
const FLAT = '{"head":"FLAT"}';

async function front(...script: Scripted[]) {
  const server = await frontOf(registry.url, script);
  return {
    ...server,
    wire: (type: string, config: Options['config'] = {}) =>
      wire(type, { files, config: { ...registryConfig(server.url), 'retries.wait.ms': '1', ...config } }),
  };
}

describe.each([
  ['confluent', '', 'auto.register.schemas'],
  ['confluent', '/apis/ccompat/v7', 'auto.register.schemas'],
  ['apicurio', '/apis/registry/v2', 'apicurio.registry.auto-register'],
  ['apicurio', '/apis/registry/v3/', 'apicurio.registry.auto-register'],
])('%s at "%s"', (vendor, path, autoRegister) => {
  const open = (type: string, options: Options) =>
    wire(`${vendor}_${type}`, {
      files,
      ...options,
      config: { ...registryConfig(registry.url + path), ...options.config },
    });

  it('registers under the topic and side, and gives another reader the schema by id', async () => {
    const writer = await open('avro:Nail', { side: 'key' });
    const written = writer.write(FLAT);
    expect(written).toEqual(
      framed((await registry.get(`/subjects/${writer.topic}-key/versions/latest`)).id, hex('00')),
    );
    expect((await open('avro', {})).read(written)).toBe(FLAT);
  });

  it.each(['true', 'false'])('finds a schema with an inline enum without registering (latest: %s)', async (latest) => {
    const config = { [autoRegister]: 'false', 'use.latest.version': latest, 'apicurio.registry.find-latest': latest };
    const topic = await open('avro:Nail', { config });
    expect(() => topic.write(FLAT)).toThrow(failure('SetupError', `set ${autoRegister} to true`));
    const own = await registry.register(`${topic.topic}-value`, JSON.stringify(NAIL, null, 2));
    const newer = { ...NAIL, fields: [...NAIL.fields, { name: 'mm', type: 'int', default: 1 }] };
    const newest = await registry.register(`${topic.topic}-value`, newer);
    expect(topic.write(FLAT)).toEqual(latest === 'true' ? framed(newest, hex('0002')) : framed(own, hex('00')));
  });

  it.each([
    ['avro', { 'Box.avsc': record('Box', { nail: 'shop.Nail' }), ...files }],
    [
      'protobuf',
      {
        'Box.proto': 'syntax = "proto3"; import "shop/nail.proto"; message Box { shop.Nail nail = 1; }',
        'shop/nail.proto': 'syntax = "proto3"; package shop; import "shop/head.proto"; message Nail { Head head = 1; }',
        'shop/head.proto': 'syntax = "proto3"; package shop; enum Head { NONE = 0; FLAT = 1; }',
      },
    ],
    [
      'jsonschema',
      {
        'Box.json': {
          $id: 'https://example.org/box.json',
          type: 'object',
          properties: { nail: { $ref: 'nail.json' } },
        },
        'nail.json': { type: 'object', required: ['head'] },
      },
    ],
  ])('registers and follows references in %s', async (notation, schemas) => {
    const writer = await open(`${notation}:Box`, { files: schemas });
    const written = writer.write(`{"nail":${FLAT}}`);
    expect((await registry.get(`/subjects/${writer.topic}-value/versions/1`)).references).toHaveLength(1);
    expect((await open(notation, {})).read(written)).toBe(`{"nail":${FLAT}}`);
    const config = { [autoRegister]: 'false', 'apicurio.registry.find-latest': 'false' };
    const finder = await open(`${notation}:Box`, { files: schemas, topic: writer.topic, config });
    expect(finder.write(`{"nail":${FLAT}}`)).toEqual(written);
  });

  it('calls an unknown id bad data, but not when the URL is wrong', async () => {
    const topic = await open('avro', {});
    expect(() => topic.decode(framed(999_999, ''))).toThrow(failure('DataError', 'unknown schema id 999999'));
    const astray = await open('avro', { config: registryConfig(`${registry.url}/typo${path}`) });
    expect(() => astray.decode(framed(1, ''))).toThrow(failure('SetupError', 'Check its URL'));
  });
});

describe('the settings', () => {
  it('may name a subject strategy', async () => {
    const config = { 'value.subject.name.strategy': 'io.confluent.kafka.serializers.subject.TopicRecordNameStrategy' };
    (await registry.wire('avro:Nail', { files, config, topic: 'tools' })).write(FLAT);
    expect(await registry.get('/subjects')).toContain('tools-shop.Nail');
  });

  it("may ask for Apicurio's global ids in eight bytes", async () => {
    const server = await front();
    const config = {
      'apicurio.registry.use-id': 'globalId',
      'apicurio.registry.id-handler': 'io.apicurio.registry.serde.DefaultIdHandler',
    };
    const topic = await server.wire('apicurio_avro:Nail', config);
    expect(topic.write(FLAT)).toHaveLength(10);
    expect(topic.read(topic.write(FLAT))).toBe(FLAT);
    expect((await server.requests())[1].line).toMatch('GET /apis/registry/v2/ids/globalIds/');
  });

  it.each([
    ['avro:Nail', {}, 'Set schema.registry.url in ksml-runner.yaml'],
    ['avro:Nail', { 'schema.registry.url': 'registry:8081' }, 'must be an http or https URL'],
    ['avro:Nail', { 'auto.register.schemas': 'yes' }, 'auto.register.schemas must be true or false'],
    [
      'apicurio_avro:Nail',
      { 'apicurio.registry.headers.enabled': 'true' },
      'schema ids in record headers are not supported',
    ],
  ])('of %s are refused: %j', async (type, config, message) => {
    const topic = await wire(type, { files, config });
    expect(() => topic.write(FLAT)).toThrow(failure('SetupError', message));
  });
});

describe('credentials', () => {
  const BASIC = `Basic ${btoa('ada:s3cret@')}`;

  it.each([
    ['avro', { 'basic.auth.user.info': 'ada:s3cret@' }, BASIC],
    ['avro', { 'schema.registry.basic.auth.user.info': 'ada:s3cret@' }, BASIC],
    ['avro', { 'bearer.auth.token': 's3cret' }, 'Bearer s3cret'],
    ['apicurio_avro', { 'apicurio.auth.username': 'ada', 'apicurio.auth.password': 's3cret@' }, BASIC],
    [
      'apicurio_avro',
      { 'apicurio.registry.auth.username': 'ada', 'apicurio.registry.auth.password': 's3cret@' },
      BASIC,
    ],
  ])('are sent for %s from %j', async (notation, config, header) => {
    const server = await front();
    (await server.wire(`${notation}:Nail`, config)).write(FLAT);
    expect(new Set((await server.requests()).map(({ headers }) => headers.authorization))).toEqual(new Set([header]));
  });

  it('may stand in the URL, and stay out of messages', async () => {
    const server = await front({ status: 401, body: { message: 'Unauthorized' } });
    const topic = await server.wire('avro:Nail', {
      'schema.registry.url': server.url.replace('//', '//ada:s3cret%40@'),
    });
    expect(() => topic.write(FLAT)).toThrow(failure('SetupError', `the schema registry at ${server.url} answered 401`));
    expect((await server.requests())[0].headers.authorization).toBe(BASIC);
    const broken = await server.wire('avro:Nail', { 'bearer.auth.token': 's3cret\nmore' });
    expect(() => broken.write(FLAT)).toThrow(/^notation "avro": a bearer.auth setting is not printable ASCII$/);
  });

  it('may be exchanged for a token, which is renewed when it is refused', async () => {
    const token = (name: string) => ({ status: 200, body: { access_token: name, expires_in: 3600 } });
    const server = await front(token('first'), { status: 401 }, token('second'));
    const config = {
      'bearer.auth.issuer.endpoint.url': `${server.url}/token`,
      'bearer.auth.client.id': 'ada',
      'bearer.auth.client.secret': 's3cret@',
    };
    (await server.wire('avro:Nail', config)).write(FLAT);
    const requests = await server.requests();
    expect(requests[0]).toMatchObject({ line: 'POST /token', body: 'grant_type=client_credentials' });
    expect(requests.map(({ headers }) => headers.authorization)).toEqual([
      BASIC,
      'Bearer first',
      BASIC,
      'Bearer second',
      'Bearer second',
    ]);
  });
});

describe('a registry', () => {
  it('is asked once for each schema, and not for a tombstone', async () => {
    const server = await front();
    const topic = await server.wire('avro:Nail');
    expect(topic.decode(topic.encode(null))).toBeNull();
    expect(await server.requests()).toEqual([]);
    for (let count = 0; count < 20; count++) topic.read(topic.write(FLAT));
    expect(await server.requests()).toHaveLength(2);
  });

  it('is tried again after an error, a time-out and a lost connection', async () => {
    const server = await front({ status: 503 }, 'silence', 'hang up', { status: 429 });
    const topic = await server.wire('avro:Nail', { 'max.retries': '8', 'http.read.timeout.ms': '1000' });
    expect(topic.read(topic.write(FLAT))).toBe(FLAT);
  });

  it('gives way to the next in the list', async () => {
    const down = await front('hang up', 'hang up');
    const topic = await down.wire('avro:Nail', {
      'schema.registry.url': `${down.url}, ${registry.url}`,
      'max.retries': '0',
    });
    expect(topic.read(topic.write(FLAT))).toBe(FLAT);
  });

  it.each<[Scripted, string]>([
    ['hang up', 'is not available'],
    [{ status: 500 }, 'is not available (status 500'],
    [{ status: 200, body: 'Please log in' }, 'as a schema registry does'],
  ])('that fails with %j is a fault to retry, never a bad record', async (answer, message) => {
    const written = (await registry.wire('avro:Nail', { files })).write(FLAT);
    for (const notation of ['avro', 'apicurio_avro']) {
      const topic = await (await front(answer, answer)).wire(`${notation}:Nail`, { 'max.retries': '0' });
      expect(() => topic.decode(written)).toThrow(failure('ServiceError', message));
    }
  });

  it('is asked afresh after it has failed', async () => {
    const written = (await registry.wire('avro:Nail', { files })).write(FLAT);
    const topic = await (await front({ status: 500 })).wire('avro:Nail', { 'max.retries': '0' });
    expect(() => topic.decode(written)).toThrow('is not available');
    expect(topic.read(written)).toBe(FLAT);
  });

  it('that refuses a schema has its reason passed on', async () => {
    const topic = await (
      await front({ status: 409, body: { error_code: 409, message: 'Schema is incompatible' } })
    ).wire('avro:Nail');
    expect(() => topic.write(FLAT)).toThrow(failure('SetupError', 'Schema is incompatible'));
  });
});

describe('what real servers do', () => {
  it('gives the latest version a lower id if another subject had it first', async () => {
    const topic = await registry.wire('avro');
    const newer = await registry.register(
      'elsewhere',
      record('Peg', { a: 'int', b: { field: { type: 'int', default: 7 } } }),
    );
    const older = await registry.register(`${topic.topic}-value`, record('Peg', { a: 'int' }));
    expect(topic.read(framed(older, hex('02')))).toBe('{"a":1}');
    await registry.register(`${topic.topic}-value`, (await registry.get(`/schemas/ids/${newer}`)).schema);
    expect(newer).toBeLessThan(older);
    expect(topic.read(framed(newer, hex('0204')))).toBe('{"a":1,"b":2}');
    expect((await registry.wire('avro', { topic: topic.topic })).read(framed(older, hex('02')))).toBe('{"a":1,"b":7}');
  });

  it('spells a Protobuf map out as a repeated entry', async () => {
    const schema = `syntax = "proto3"; package p; message Bin {
      oneof kind { string name = 3; int32 size = 4; } optional int32 depth = 5; repeated .p.Bin.PartsEntry parts = 1;
      message PartsEntry { option map_entry = true; int32 key = 1; .p.Bin value = 2; } }`;
    const topic = await registry.wire('protobuf');
    const id = await registry.register(`${topic.topic}-value`, schema, { schemaType: 'PROTOBUF' });
    const bytes = framed(id, hex('00 0a06 0807 1202 2800 2002'));
    expect(topic.read(bytes)).toBe('{"kind":2,"parts":{"7":{"depth":0}}}');
    expect(topic.encode(topic.decode(bytes))).toEqual(bytes);
  });

  it("takes a plain body for a search, and null for the default group, in Apicurio's version 2", async () => {
    const server = await front();
    const config = { ...registryConfig(server.url), 'apicurio.registry.find-latest': 'false' };
    const schemas = { 'Box.avsc': record('Box', { nail: 'shop.Nail' }), ...files };
    const writer = await wire('apicurio_avro:Box', { files: schemas, config });
    writer.write(`{"nail":${FLAT}}`);
    const finds = { ...config, 'apicurio.registry.auto-register': 'false' };
    (await wire('apicurio_avro:Box', { files: schemas, config: finds, topic: writer.topic })).write(`{"nail":${FLAT}}`);
    const posts = (await server.requests()).filter(({ line }) => line.startsWith('POST'));
    expect(JSON.parse(posts[1].body).references).toMatchObject([{ groupId: null, artifactId: 'shop.Nail' }]);
    expect(posts.slice(2).map(({ body }) => JSON.parse(body))).toEqual([NAIL]);
  });

  it.each([
    [400, { message: null, detail: 'BadRequest: no group\n\tat io.Rest' }, '(BadRequest: no group)'],
    [500, { message: 'no such group' }, 'status 500: no such group'],
  ])('gives its reason with a %i', async (status, body, message) => {
    const topic = await (await front({ status, body })).wire('apicurio_avro:Nail', { 'max.retries': '0' });
    expect(() => topic.write(FLAT)).toThrow(message);
  });
});
