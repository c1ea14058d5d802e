import { describe, expect, it } from 'vitest';
import { copy, countByCity, prepared, stream } from './fixtures.js';

const withGlobalTable = `
globalTables:
  colours: ${stream('colours')}
pipelines:
  paint:
    from: ${stream('orders')}
    via:
      - type: leftJoin
        globalTable: colours
        mapper: { expression: key, resultType: string }
        valueJoiner: { expression: value2, resultType: json }
    to: ${stream('painted')}
`;

describe('the manifest', () => {
  it("names the consumer group of each of a function's mappings", async () => {
    const { manifest, mappings } = await prepared(countByCity());
    const inTemplate = mappings.map(({ Topics, AmazonManagedKafkaEventSourceConfig: config }) => ({
      [(Topics as string[])[0]!]: (config as { ConsumerGroupId: string }).ConsumerGroupId,
    }));
    expect(inTemplate).toHaveLength(2);
    expect(Object.values(manifest.pipelines).map(({ groups }) => groups)).toEqual(inTemplate);
  });

  it.each([
    [{}, [], {}],
    [{ takeOverFrom: 'ksml' }, [], {}],
    [{ startingPosition: 'latest' }, ['orders'], {}],
    [{ startingPosition: '2026-01-31T13:00:00+01:00' }, ['orders'], { orders: Date.UTC(2026, 0, 31, 12) }],
  ])('says where a mapping with %j starts', async (settings, lateStarts, startTimes) => {
    const own = (await prepared(copy(), settings)).manifest.pipelines['app.copy']!;
    expect([own.lateStarts, own.startTimes]).toEqual([lateStarts, startTimes]);
  });

  it('keeps the time of a start by duration from the deploy that created the mapping', async () => {
    const definition = copy('orders', ', offsetResetPolicy: "by_duration:2h"');
    const { record } = await prepared(definition);
    const { mappings } = record.functions[0]!;
    mappings[0]!.timestamp! -= 86_400;

    const { manifest } = await prepared(definition, {}, { isDeploy: true, deployedRecord: async () => record });

    expect(manifest.pipelines['app.copy']!.startTimes).toEqual({ orders: mappings[0]!.timestamp! * 1000 });
  });

  it("has skipBefore and refusalWait from the pipeline's own settings, then the service's", async () => {
    const two = `${copy()}  other:\n    from: ${stream('other')}\n    to: ${stream('copies')}\n`;
    const own = { refusalWait: 0, skipBefore: { other: { 3: '70' } } };
    const { manifest } = await prepared(two, {
      refusalWait: 60,
      skipBefore: { orders: { 0: 5 } },
      pipelines: { other: own },
    });
    expect(manifest.pipelines).toMatchObject({
      'app.copy': { refusalWait: 60, skipBefore: { orders: { 0: 5 } } },
      'app.other': { refusalWait: 0, skipBefore: { other: { 3: 70 } } },
    });
  });

  it("gives a global table's reader that table's own settings, and the right to its dead-letter topic", async () => {
    const tableId = (await prepared(withGlobalTable)).deployment.plan.pipelines.find(
      ({ topology }) => topology.global,
    )!.id;
    const pipelines = { [tableId]: { deadLetterTopic: 'dead.colours', skipBefore: { colours: { 0: 9 } } } };
    const { manifest, statementsOf } = await prepared(withGlobalTable, { deadLetterTopic: 'dead.orders', pipelines });

    expect(manifest.pipelines[tableId]).toMatchObject(pipelines[tableId]!);
    expect(manifest.pipelines['app.paint']).toMatchObject({ deadLetterTopic: 'dead.orders', skipBefore: undefined });
    expect(manifest.pipelines['app.paint']!.globalTables).toEqual({ [tableId]: manifest.pipelines[tableId] });
    const writable = (id: string) =>
      statementsOf(id)
        .filter(({ Action }) => Action.includes('kafka-cluster:WriteData'))
        .flatMap(({ Resource }) => Resource.map((arn) => String(arn).split('/').at(-1)));
    expect(writable('app.paint')).toEqual(['painted', 'dead.orders', 'dead.colours']);
    expect(writable(tableId)).toEqual(['dead.colours']);
  });
});
