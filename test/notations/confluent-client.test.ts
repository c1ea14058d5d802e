import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { describeUnless } from '../helpers/needs.js';
import { hex, payloadOf, record, useRegistry } from './support.js';

const python = 'python3';
const TITLE = "Confluent's Python client";
const installed =
  spawnSync(python, ['-c', 'import confluent_kafka.schema_registry, fastavro, google.protobuf']).status === 0;
const lack = !installed && 'confluent-kafka is not installed (pip install -r test/requirements.txt)';

const files = {
  'Voyage.avsc': record('Voyage', {
    id: 'long',
    ship: 'string',
    fare: { type: 'bytes', logicalType: 'decimal', precision: 10, scale: 2 },
    left: { type: 'long', logicalType: 'timestamp-millis' },
    flag: { type: 'fixed', name: 'Flag', size: 2 },
    crates: { type: 'map', values: 'int' },
    next: ['null', 'Voyage'],
  }),
  'sea/port.proto': 'syntax = "proto3"; package sea; message Port { string name = 1; }',
  'Voyage.proto': `syntax = "proto3"; package sea; import "sea/port.proto";
    message Unused {}
    message Voyage {
      int64 id = 1; bool on_time = 2; repeated Port calls = 3; map<string, uint32> crate_counts = 4;
      oneof mooring { int32 berth = 5; string anchorage = 6; }
      optional string note = 7;
    }`,
};

/** The records of confluent_client.py, as a function sees them. */
const RECORDS = {
  avro: '{"crates":{"tea":3},"fare":"-123.45","flag":[0,255],"id":9223372036854775807,"left":1704067200000,"ship":"Ærø ⛴"}',
  protobuf:
    '{"calls":[{"name":"Ærø ⛴"}],"crate_counts":{"tea":4000000000},"id":-9223372036854775808,"mooring":"north","note":"","on_time":true}',
};

describeUnless(lack, TITLE, () => {
  const registry = useRegistry();
  const ours = { avro: '', protobuf: '' };
  let theirs: typeof ours & { misread: string[] };

  beforeAll(async () => {
    for (const notation of ['avro', 'protobuf'] as const) {
      ours[notation] = (await registry.wire(`${notation}:Voyage`, { files })).write(RECORDS[notation]).toString('hex');
    }
    const input = JSON.stringify({ ...ours, avroSchema: JSON.stringify(files['Voyage.avsc']) });
    const script = join(import.meta.dirname, 'confluent_client.py');
    theirs = JSON.parse(execFileSync(python, [script, registry.url], { input, encoding: 'utf8' }));
  });

  it('reads the Avro and Protobuf that this project writes', () => expect(theirs.misread).toEqual([]));

  it.each(['avro', 'protobuf'] as const)('writes %s that is read with and without a schema file', async (notation) => {
    for (const type of [notation, `${notation}:Voyage`]) {
      const topic = await registry.wire(type, { files });
      const seen = topic.notations.toPython(topic.decode(hex(theirs[notation])));
      expect(seen.replace(/,"@schema".*/, '}')).toBe(RECORDS[notation]);
    }
  });

  it.each(['avro', 'protobuf'] as const)('writes the same %s payload', (notation) => {
    expect(payloadOf(hex(theirs[notation]))).toEqual(payloadOf(hex(ours[notation])));
  });
});
