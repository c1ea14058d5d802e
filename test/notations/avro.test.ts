import { describe, expect, it } from 'vitest';
import { JsonText } from '../../lib/values/value.js';
import { windowedKey } from '../../lib/values/windowed.js';
import { framed, hex, payloadOf, record, useRegistry, type Options } from './support.js';

const registry = useRegistry();
const open = (fields: Record<string, unknown>, options: Options = {}) =>
  registry.wire('avro:R', { files: { 'R.avsc': record('R', fields) }, ...options });

const DECIMAL = { type: 'bytes', logicalType: 'decimal', precision: 10, scale: 2 };
const COLOUR = { type: 'enum', name: 'Colour', symbols: ['RED', 'TAN'] };

describe('an Avro field', () => {
  it.each([
    ['long', '-9223372036854775808', 'ffffffffffffffffff01'],
    ['float', '0.1', 'cdcccc3d'],
    [['double', 'long'], '5', '02 0a'],
    [['null', 'long', 'string'], '"x"', '04 0278'],
    [['string', 'null'], 'null', '02'],
    [{ type: 'map', values: 'int' }, '{"10":1,"9":2,"__proto__":3}', '06 043130 02 0239 04 125f5f70726f746f5f5f 06 00'],
    [{ type: 'map', values: record('N', { n: 'int' }) }, '{"x":{"n":1}}', '02 0278 02 00'],
    [{ type: 'array', items: ['null', 'int'] }, '[null,1]', '04 00 0202 00'],
    [[record('Cat', { lives: 'int' }), record('Dog', { tricks: 'int' })], '{"tricks":2}', '02 04'],
    [DECIMAL, '"123.45"', '04 3039'],
    [DECIMAL, '"-0.01"', '02 ff'],
    [DECIMAL, '"1.28"', '04 0080'],
    [{ ...DECIMAL, type: 'fixed', name: 'Money', size: 5 }, '"-1.00"', 'ffffffff9c'],
    [{ type: 'long', logicalType: 'timestamp-micros' }, '1', '02'],
    [{ type: 'int', logicalType: 'date' }, '-1', '01'],
  ])('of %j holds %s', async (type, json, bytes) => {
    const topic = await open({ f: type });
    const written = topic.write(`{"f":${json}}`);
    expect(payloadOf(written)).toEqual(hex(bytes));
    expect(topic.read(written)).toBe(`{"f":${json}}`);
  });

  it('holds bytes and fixed, which Python sees as integers', async () => {
    const topic = await open({ a: 'bytes', b: { type: 'fixed', name: 'Two', size: 2 } });
    const written = topic.write('{"a":[255],"b":[1,2]}');
    expect(payloadOf(written)).toEqual(hex('02ff 0102'));
    expect(JSON.parse(topic.notations.toPython(topic.decode(written)))).toMatchObject({ a: [255], b: [1, 2] });
  });

  it.each([
    ['int', '3000000010', 'expected int in the range'],
    ['string', 'null', 'expected string, but found null'],
    [COLOUR, '"BLUE"', 'expected one of RED, TAN, but found "BLUE"'],
    [{ type: 'fixed', name: 'Two', size: 2 }, '[1]', 'expected 2 bytes, but found 1 bytes'],
    [{ type: 'string', logicalType: 'uuid' }, '"x"', 'expected a UUID, but found "x"'],
    [{ type: 'int', logicalType: 'time-millis' }, '86400000', 'expected a time of day'],
    [DECIMAL, '"1.234"', 'expected a decimal of at most 10 digits, 2 of them after the point'],
    [DECIMAL, '"123456789"', 'expected a decimal of at most 10 digits'],
  ])('of %j refuses %s, with its path', async (type, json, message) => {
    const topic = await open({ lines: { type: 'array', items: record('Line', { f: type }) } });
    expect(() => topic.write(`{"lines":[{"f":${json}}]}`)).toThrow(`field lines[0].f: ${message}`);
  });

  it('shows a null scalar or map as null, and leaves other nulls out', async () => {
    const optional = {
      a: 'int',
      b: { type: 'map', values: 'int' },
      c: COLOUR,
      d: { type: 'array', items: 'int' },
      e: record('E', {}),
    };
    const topic = await open(
      Object.fromEntries(Object.entries(optional).map(([name, type]) => [name, ['null', type]])),
    );
    expect(topic.read(topic.write('{}'))).toBe('{"a":null,"b":null}');
  });

  it('takes its default when it is left out, and passes that to Python', async () => {
    const fields = [
      '{"name":"a","type":{"type":"array","items":"int"},"default":[]}',
      '{"name":"b","type":{"type":"map","values":"bytes"},"default":{"k":"\\u00ff"}}',
      `{"name":"c","type":${JSON.stringify(COLOUR)},"default":"TAN"}`,
      '{"name":"d","type":"boolean","default":true}',
      '{"name":"e","type":"long","default":9007199254740993}',
    ];
    const topic = await registry.wire('avro:R', {
      files: { 'R.avsc': `/* "old" */ {"type":"record","name":"R","fields":[${fields}]}` },
    });
    const expected = '{"a":[],"b":{"k":[255]},"c":"TAN","d":true,"e":9007199254740993,"@schema"';
    expect(topic.notations.toPython(topic.decode(topic.encode(new JsonText('{}', true))))).toContain(expected);
    expect(topic.notations.toPython(topic.notations.fromPython('{}', topic.type))).toContain(expected);
  });
});

describe('an Avro schema', () => {
  it('may be recursive', async () => {
    const topic = await open({ n: 'int', next: ['null', 'R'] });
    const json = '{"n":1,"next":{"n":2,"next":{"n":3}}}';
    const written = topic.write(json);
    expect(topic.read(written)).toBe(json);
    expect(JSON.parse(topic.notations.toPython(topic.decode(written)))['@schema'].fields[1].type).toBe('R');
    for (const depth of [1001, 100_000]) {
      const deep = Buffer.concat([written.subarray(0, 5), hex(`${'0002'.repeat(depth)}0000`)]);
      expect(() => topic.decode(deep)).toThrow(expect.objectContaining({ name: 'DataError' }));
    }
  });

  it("is refused for a default that does not fit, unless it is the registry's", async () => {
    const fields = { n: { field: { type: 'int', default: 'none' } } };
    await expect(open(fields)).rejects.toThrow('the default of the field "n" does not fit');
    const id = await registry.register('careless-value', record('R', fields));
    expect((await registry.wire('avro')).read(framed(id, hex('02')))).toBe('{"n":1}');
  });

  it('leaves an optional field null, whatever its default', async () => {
    const topic = await open({ note: { field: { type: ['null', 'string'], default: 'null' } } });
    expect(topic.read(topic.write('{}'))).toBe('{"note":null}');
  });

  it('is registered with nothing stripped', async () => {
    const fields = { price: { field: { type: DECIMAL, 'x-owner': 'sales' } } };
    const topic = await open(fields);
    topic.write('{"price":"1"}');
    expect(JSON.parse((await registry.get(`/subjects/${topic.topic}-value/versions/1`)).schema)).toEqual(
      record('R', fields),
    );
  });

  it('is derived for a windowed key or a primitive', async () => {
    const topic = await registry.wire('avro:windowed(K)', {
      files: { 'K.avsc': record('K', { price: DECIMAL }) },
      side: 'key',
    });
    const written = topic.encode(windowedKey(new JsonText('{"price":"1.50"}', true), 0, 1000));
    expect(topic.read(written)).toContain('"key":{"price":"1.50"},"start":0');
    const { schema } = await registry.get(`/subjects/${topic.topic}-key/versions/1`);
    expect(JSON.parse(schema)).toMatchObject({ name: 'WindowedK', namespace: 'io.axual.ksml.data' });
    expect(payloadOf((await registry.wire('avro:string')).write('"a"'))).toEqual(hex('0261'));
  });

  it('may be one of several on a topic', async () => {
    const files = { 'Cat.avsc': record('Cat', { lives: 'int' }), 'Dog.avsc': record('Dog', { tricks: 'int' }) };
    const topic = await registry.wire('avro:union(null, Cat, Dog)', { files });
    for (const json of ['{"tricks":2}', '{"lives":9}', 'null']) expect(topic.read(topic.write(json))).toBe(json);
  });
});

describe('Avro evolution', () => {
  it("reads with the writer's schema, then fits the reader's", async () => {
    const writer = await open({
      old: 'int',
      gone: 'string',
      colour: { ...COLOUR, symbols: ['RED', 'NEW'] },
      raw: 'bytes',
    });
    const reader = await open({
      renamed: { field: { type: 'double', aliases: ['old'] } },
      colour: { ...COLOUR, default: 'TAN' },
      raw: 'string',
      added: { field: { type: 'string', default: 'none' } },
    });
    expect(reader.read(writer.write('{"colour":"NEW","gone":"x","old":3,"raw":[104,105]}'))).toBe(
      '{"added":"none","colour":"TAN","raw":"hi","renamed":3.0}',
    );
  });

  it('reads bare avro as the latest version, and a still newer record whole', async () => {
    const first = await registry.register('bare-value', record('R', { a: 'int' }));
    await registry.register('bare-value', record('R', { a: 'int', b: { field: { type: 'int', default: 7 } } }));
    const topic = await registry.wire('avro', { topic: 'bare' });
    expect(topic.read(framed(first, hex('02')))).toBe('{"a":1,"b":7}');
    expect(payloadOf(topic.write('{"a":1,"b":2}'))).toEqual(hex('0204'));
    const newer = await registry.register('bare-value', record('R', { a: 'int', newest: 'int' }));
    expect(topic.read(framed(newer, hex('0206')))).toBe('{"a":1,"newest":3}');
  });

  it("writes to a bare topic without a schema with the record's own, if it has one", async () => {
    const [source, sink] = [await open({ a: 'int' }), await registry.wire('avro')];
    expect(() => sink.write('{"a":1}')).toThrow(
      `no schema under "${sink.topic}-value". Register one, or name a schema file`,
    );
    expect(sink.read(sink.encode(source.decode(source.write('{"a":1}'))))).toBe('{"a":1}');
  });
});

describe('bad Avro', () => {
  it.each([
    ['7b7d', 'wrong magic byte: expected 0 at the start of avro data, but found 123'],
    ['000000', 'truncated payload: expected a frame of 5 bytes, but found 3'],
    ['00 00ffffff 00', 'unknown schema id 16777215'],
    ['FRAME 02 08 6162', 'field owner.name: truncated payload: expected an Avro string'],
    ['FRAME 02 00 feffffffff0f', 'field gaps: expected an Avro array'],
    ['FRAME 02 00 00 0e', 'field colour: expected an Avro Colour'],
  ])('is a data error: %s', async (bytes, message) => {
    const topic = await open({
      id: 'long',
      owner: record('Owner', { name: 'string' }),
      gaps: { type: 'array', items: 'null' },
      colour: COLOUR,
    });
    const frame = topic.write('{"colour":"RED","gaps":[],"id":1,"owner":{"name":""}}').toString('hex', 0, 5);
    expect(() => topic.decode(hex(bytes.replace('FRAME', frame)))).toThrow(
      expect.objectContaining({ name: 'DataError', message: expect.stringContaining(message) }),
    );
  });
});
