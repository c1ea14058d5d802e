// Takes records that fastavro and Google's protobuf have drawn along each way, and lets those libraries judge them.
import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { STRUCT } from '../../lib/values/data-type.js';
import { packValue, unpack } from '../../lib/values/packed.js';
import type { Datum, Struct } from '../../lib/values/value.js';
import { describeUnless } from '../helpers/needs.js';
import { runDefinition } from '../helpers/run.js';
import { framed, hex, payloadOf, useRegistry } from './support.js';

const installed = spawnSync('python3', ['-c', 'import fastavro, google.protobuf']).status === 0;
const lack = !installed && 'fastavro or protobuf is not installed (pip install -r test/requirements.txt)';

const SEEDS = Array.from({ length: Number(process.env.DRAWN_SCHEMAS ?? 20) }, (_, seed) => seed);
const RECORDS = 10;

interface Drawn {
  schema: string;
  bodies: string[];
  /** Each record with 10 added to its id. */
  edited: string[];
}

function ask<Answer>(requests: object[]): Answer[] {
  const script = join(import.meta.dirname, 'drawn_records.py');
  return JSON.parse(
    execFileSync('python3', [script], { input: JSON.stringify(requests), maxBuffer: 2 ** 28 }).toString(),
  );
}

const NOTATIONS = [
  { notation: 'avro', extension: 'avsc', schemaType: 'AVRO', prefix: '' },
  { notation: 'protobuf', extension: 'proto', schemaType: 'PROTOBUF', prefix: '00' },
];

describeUnless(lack, 'drawn records', () => {
  const registry = useRegistry();
  afterEach(() => void vi.unstubAllEnvs());

  describe.each(NOTATIONS)('in $notation', ({ notation, extension, schemaType, prefix }) => {
    const bodyOf = (bytes: Buffer) => payloadOf(bytes).toString('hex').slice(prefix.length);

    it.each([notation, `${notation}:Drawn`])('keep their meaning as %s, for many schemas', async (typeName) => {
      const drawn = ask<Drawn>(SEEDS.map((seed) => ({ notation, seed, count: RECORDS })));
      const requests = [];
      for (const [seed, { schema, bodies }] of drawn.entries()) {
        const topic = await registry.wire(typeName, { files: { [`Drawn.${extension}`]: schema } });
        const id = await registry.register(`${topic.topic}-value`, schema, { schemaType });
        const { notations, type } = topic;
        const stored = (value: Datum) => unpack(packValue(value, type), type);
        const written = (value: Datum) => bodyOf(topic.encode(value)!);
        const returned = (value: Datum, edit = (json: string) => json) =>
          notations.fromPython(edit(notations.toPython(value)), typeName === notation ? STRUCT : type, {
            inputs: [value as Struct],
            showsBranches: false,
            warn: (message) => expect.fail(`seed ${seed}: ${message}`),
          });
        // The keys are sorted, so the record's own id is the last before its schema.
        const edit = (json: string) => json.replace(/\d+(?=,"@schema")/, (number) => String(Number(number) + 10));
        const values = bodies.map((body) => topic.decode(framed(id, hex(prefix + body))));
        expect(values.map(written), `seed ${seed}`).toEqual(bodies);
        expect(values.map(stored).map(stored).map(written), `seed ${seed}`).toEqual(bodies);
        expect(
          values.map((value) => written(returned(value))),
          `seed ${seed}`,
        ).toEqual(bodies);
        requests.push({
          notation,
          seed,
          bodies: values.map((value) => written(stored(returned(stored(value), edit)))),
        });
      }
      for (const [seed, bodies] of ask<string[]>(requests).entries()) {
        expect(bodies, `seed ${seed}`).toEqual(drawn[seed]!.edited);
      }
    });

    const mapper = (code: string, type: string, more = {}) => ({
      type: 'transformValue',
      mapper: { code, resultType: type, ...more },
    });
    const EDIT = "value['id'] += 10\nreturn value";
    const REBUILD = "new = {k: v for k, v in value.items() if k[0] != '@'}\nnew['id'] += 10\nreturn new";
    const typed = `${notation}:Drawn`;
    const unchanged = {
      copy: [],
      filter: [{ type: 'filter', if: { expression: "value['id'] > 0" } }],
      repartition: [{ type: 'repartition' }],
      table: [{ type: 'toTable' }, { type: 'toStream' }],
    };
    const changed = {
      edit: [mapper(EDIT, typed)],
      rebuild: [mapper(REBUILD, typed)],
      plain: [mapper(REBUILD, 'struct'), { type: 'repartition' }],
      later: [{ type: 'repartition' }, mapper(EDIT, typed), { type: 'repartition' }],
      wrapped: [mapper("return {'inner': value}", 'struct'), mapper(`value = value['inner']\n${EDIT}`, typed)],
      kept: [
        mapper("kept.put(key, value)\nreturn 'kept'", 'string', { stores: ['kept'] }),
        mapper(`value = kept.get(key)\n${EDIT}`, typed, { stores: ['kept'] }),
      ],
    };

    it.each([
      ['compiled', '', 1],
      ['in Pyodide', '1', 2],
    ])('keep their meaning in pipelines whose functions run %s', async (_, reference, seed) => {
      vi.stubEnv('KSML_REFERENCE', reference);
      const [{ schema, bodies, edited }] = ask<Drawn>([{ notation, seed, count: RECORDS }]) as [Drawn];
      const ways = Object.entries({ ...unchanged, ...changed });
      const topics = ['source', ...ways.map(([name]) => name)];
      const definition = {
        streams: Object.fromEntries(topics.map((topic) => [topic, { topic, keyType: 'string', valueType: notation }])),
        stores: { kept: { type: 'keyValue', keyType: 'string', valueType: typed } },
        pipelines: Object.fromEntries(ways.map(([to, via]) => [`to_${to}`, { from: 'source', via, to }])),
      };
      const names = ['Drawn', ...topics.map((topic) => `${topic}-value`)];
      const files = Object.fromEntries(names.map((name) => [`${name}.${extension}`, schema]));
      const records = bodies.map((body, n) => ({
        topic: 'source',
        key: `k${n}`,
        valueBase64: framed(1, hex(prefix + body)).toString('base64'),
      }));
      const { raw, logs } = await runDefinition(JSON.stringify(definition), records, { files, batchSize: RECORDS });
      const sentTo = (topic: string) => raw.filter((sent) => sent.topic === topic).map((sent) => bodyOf(sent.value!));
      for (const way of Object.keys(unchanged)) expect(sentTo(way), way).toEqual(bodies);
      const judged = ask(Object.keys(changed).map((way) => ({ notation, seed, bodies: sentTo(way) })));
      for (const [at, way] of Object.keys(changed).entries()) expect(judged[at], way).toEqual(edited);
      expect(logs.filter((line) => line.includes('@branch'))).toEqual([]);
    });
  });
});
