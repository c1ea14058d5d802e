import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { toEvent } from '../../lib/kafka/event.js';
import { packageDefinition } from '../helpers/artifact.js';
import { record, useRegistry, xsd } from './support.js';

const registry = useRegistry();
const files = {
  'Log.avsc': JSON.stringify(record('Log', { id: 'long' })),
  'Log.proto': 'syntax = "proto3"; import "parts/wood.proto"; message Log { int64 id = 1; Wood wood = 2; }',
  'parts/wood.proto': 'syntax = "proto3"; enum Wood { ASH = 0; }',
  'Log.json': JSON.stringify({ type: 'object', properties: { id: { type: 'integer' } } }),
  'Log.csv': 'id',
  'Log.xsd': xsd(
    '<xs:element name="Log"><xs:complexType><xs:attribute name="id" type="xs:long"/></xs:complexType></xs:element>',
  ),
};
const TYPES = ['avro:Log', 'apicurio_protobuf:Log', 'jsonschema:Log', 'json:Log', 'csv:Log', 'xml:Log'];

it('reads every notation with a schema in a packaged function', async () => {
  const sources = TYPES.map(
    (type, index) => `  in${index}: {topic: in${index}, keyType: string, valueType: "${type}"}`,
  );
  const readers = TYPES.map((_, index) => `  read${index}: {from: in${index}, forEach: show}`);
  const definition = ['streams:', ...sources, 'pipelines:', ...readers].join('\n');
  const show = '\nfunctions: {show: {type: forEach, code: \'log.info("seen {}", value["id"])\'}}';
  const artifact = await packageDefinition(
    { definition: 'app.yaml', bootstrapServers: '127.0.0.1:1', schemaRegistryUrl: registry.url },
    { ...files, 'app.yaml': definition + show },
  );
  onTestFinished(() => artifact.remove());
  expect(readFileSync(join(artifact.folder, 'source/schemas/parts/wood.proto'), 'utf8')).toBe(
    files['parts/wood.proto'],
  );

  const chunks = join(artifact.folder, 'assets/chunks');
  expect(readdirSync(chunks).filter((file) => readFileSync(join(chunks, file)).includes('AWSGlue'))).toEqual([]);

  expect(artifact.mappings).toHaveLength(TYPES.length);
  for (const { functionId, topic } of artifact.mappings) {
    const value = (await registry.wire(TYPES[Number(topic.slice('in'.length))], { files })).write(
      '{"id":9007199254740993}',
    );
    const instance = await artifact.start(functionId);
    await instance.invoke(
      toEvent([
        { topic, partition: 0, offset: 0, timestamp: 0, timestampType: 'CREATE_TIME', key: null, value, headers: [] },
      ]),
    );
    expect(instance.output).toContain('seen 9007199254740993');
    await instance.kill();
  }
});
