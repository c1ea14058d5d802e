// Compiled functions in the packaged artifact, under Node 24 against a real broker.
import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { toEvent } from '../../lib/kafka/event.js';
import { packageDefinition, type Artifact, type LambdaInstance } from '../helpers/artifact.js';
import { describeWithKafka, uniqueName } from '../helpers/kafka.js';

const [INPUT, OUTPUT] = [uniqueName('numbers'), uniqueName('powers')];
const DEFINITION = `
pipelines:
  powers:
    from: {topic: ${INPUT}, keyType: string, valueType: json}
    via:
      - {type: peek, forEach: {code: 'log.info("saw {}", value["n"])'}}
      - {type: transformValue, mapper: {expression: '[2 ** value["n"]]', resultType: json}}
    to: {topic: ${OUTPUT}, keyType: string, valueType: json}
`;

describeWithKafka('compiled functions in the artifact', (kafka) => {
  let artifact: Artifact;
  let offset = 0;

  /** What these numbers give, and the invocation's log messages and calls that gave up. */
  async function invoke(lambda: LambdaInstance, ...numbers: number[]) {
    const [sent, written] = [(await kafka.readValues(OUTPUT)).length, lambda.lines.length];
    const common = { topic: INPUT, partition: 0, timestamp: Date.now(), timestampType: 'CREATE_TIME', headers: [] };
    const recordOf = (n: number) => ({
      ...common,
      offset: offset++,
      key: Buffer.from('k'),
      value: Buffer.from(`{"n":${n}}`),
    });
    await lambda.invoke(toEvent(numbers.map(recordOf)));
    const values = (await kafka.readValues(OUTPUT)).slice(sent);
    const lines = lambda.lines.slice(written);
    return [values, lines.flatMap(({ message }) => message ?? []), lines.at(-1)!.CompiledCallsGivenUp];
  }

  beforeAll(async () => {
    const settings = { definition: 'app.yaml', bootstrapServers: kafka.brokers, createMissingTopics: 1 };
    artifact = await packageDefinition(settings, { 'app.yaml': DEFINITION });
    await artifact.setUpTopics();
  });
  afterAll(() => artifact?.remove());

  it('needs no Pyodide until a call gives up, and then repeats nothing', async () => {
    const [folder, away] = ['pyodide', 'away'].map((name) => join(artifact.folder, 'assets', name));
    renameSync(folder, away);
    const lambda = await artifact.start('app.powers');
    const withoutPyodide = await invoke(lambda, 1, 2).finally(() => renameSync(away, folder));
    expect(withoutPyodide).toEqual([['[2]', '[4]'], ['saw 1', 'saw 2'], undefined]);
    expect(await invoke(lambda, 3, -1, 4)).toEqual([['[8]', '[0.5]', '[16]'], ['saw 3', 'saw -1', 'saw 4'], 1]);
  });

  it('runs everything in Pyodide with KSML_REFERENCE=1', async () => {
    const lambda = await artifact.start('app.powers', { environment: { KSML_REFERENCE: '1' } });
    expect(await invoke(lambda, 3, -1)).toEqual([['[8]', '[0.5]'], ['saw 3', 'saw -1'], undefined]);
  });
});
