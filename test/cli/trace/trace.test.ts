import { afterEach, describe, expect, it, vi } from 'vitest';
import { entryJson } from '../../../lib/cli/trace/json-line.js';
import { allSteps, type TraceEntry } from '../../../lib/cli/trace/model.js';
import { TraceOutput } from '../../../lib/cli/trace/output.js';
import { entryText } from '../../../lib/cli/trace/text.js';
import { tracingObserver } from '../../../lib/cli/trace/tracer.js';
import { describeTime } from '../../../lib/operators/outcomes.js';
import type { TraceScope } from '../../../lib/task/observer.js';
import { COUNT_OPERATIONS, mapValue, pipeline, python, runnerWith } from '../../helpers/pipelines.js';
import { tryDefinition } from '../../helpers/run.js';
import { World } from '../../helpers/world.js';
import { endsOf, ORDERS, SALES, traced } from './fixtures.js';

const at = (timestamp: number, key = 'a', value = 'x') => ({ key, value, timestamp });
const GOES_ON = {
  runner: runnerWith(
    '{consume: {handler: continueOnFail}, process: {handler: continueOnFail}, produce: {handler: continueOnFail}}',
  ),
};
const STORE = 'stores:\n  seen: {type: keyValue, keyType: string, valueType: string}';
const FILTER = `{type: filter, if: ${python('value != "no"')}}`;
const REKEY = `{type: transformKey, mapper: ${python('"all"', 'string')}}`;

describe('the trace', () => {
  it('follows a line through an internal topic to where it ends', async () => {
    const { text, ends } = await traced(SALES, ORDERS, { batchSize: 1000 });

    expect(text(6)).toBe(`line 6, read from orders: "o5" {"customer":"ann","total":9} at 2026-01-01T00:00:30Z
  sales.filter (app.yaml:9)
  sales.transformKey (app.yaml:11)
    gives "ann" {"customer":"ann","total":9}
  sales.join (app.yaml:13): written to local.app.sales-join
line 6, read from local.app.sales-join: "ann" {"customer":"ann","total":9} at 2026-01-01T00:00:30Z
  sales.join (app.yaml:13)
    read customers: "ann" = {"city":"Delft"} (written by line 1)
    gives "ann" "Delft"
  sales.count (app.yaml:20): dropped, too late (by 30s; the window closed at 2026-01-01T00:01:00Z, and stream time is 2026-01-01T00:01:30Z, set by line 5)`);
    expect([1, 2, 3, 4].map(ends)).toEqual([
      ['stored'],
      ['written', 'cached', 'written'],
      ['written', 'noMatch'],
      ['filtered'],
    ]);
    expect(text(2)).toContain('store sales-count-store: "ann" from 2026-01-01T00:00:00Z to 2026-01-01T00:01:00Z = 1');
  });

  it('gives a held record back to its own line, in a later commit too', async () => {
    const window = '{type: windowByTime, windowType: tumbling, duration: 10s}';
    const suppress = '{type: suppress, until: windowCloses}';
    const yaml = pipeline(['{type: groupByKey}', window, '{type: count}', suppress, '{type: toStream}', REKEY]);

    const { text, ends } = await traced(yaml, [at(1000), at(2000), at(11_000, 'b')]);

    expect([1, 2, 3].map(ends)).toEqual([
      ['cached', 'waiting', 'replaced'],
      ['cached', 'waiting', 'written'],
      ['cached', 'waiting', 'stillWaiting'],
    ]);
    expect(text(3)).toContain('waiting (until stream time reaches 1970-01-01T00:00:20Z; it is 1970-01-01T00:00:11Z)');
  });

  it.each([true, false])(
    'shows a released record that stops the run, behind a store with caching: %s',
    async (caching) => {
      const table = `{type: toTable, store: {name: rows, type: keyValue, caching: ${caching}}}`;
      const suppress = '{type: suppress, until: timeLimit, duration: 5s}';
      const yaml = pipeline([table, suppress, '{type: toStream}', mapValue('str(1 // int(value))')]);
      const { ends, text, error } = await traced(yaml, [at(1000, 'a', '0'), at(9000, 'b', '1')]);
      expect([error?.name, ends(1).at(-1)]).toEqual(['RecordError', 'failed']);
      expect(text(1)).toContain('line 1, released after line 2');
    },
  );

  it('says which line has replaced an update in the cache', async () => {
    const yaml = pipeline(['{type: groupByKey}', '{type: count}', '{type: toStream}']);
    const { text } = await traced(yaml, [at(1), at(2)], { batchSize: 10 });
    expect(text(1)).toContain('held in the cache (until line 2 replaced it)');
    expect(text(1)).not.toContain('after line 2');
  });

  it('keeps the way of a record that fails, and none of its writes, outputs or drops', async () => {
    const split = `{type: transformKeyValueToValueList, mapper: ${python('seen.put(key, value)\n["no", "1", value]', 'list(string)', { stores: ['seen'] })}}`;
    const yaml = pipeline([split, FILTER, mapValue('str(1 // int(value))')], { more: STORE });

    const { entries, ends, telemetry, text } = await traced(yaml, [at(1, 'a', '0'), at(2, 'b', '1')], GOES_ON);

    expect([ends(1), ends(2)]).toEqual([['failed'], ['filtered', 'written', 'written']]);
    expect(text(1)).toMatch(/main.transformValue .*: failed \(.*ZeroDivisionError/);
    expect(entries.map((entry) => allSteps(entry.steps).flatMap(({ changes }) => changes).length)).toEqual([0, 1]);
    expect(Object.entries(telemetry.outcomes)).toEqual([
      [expect.stringContaining('main.transformValue'), { failed: 1 }],
      [expect.stringContaining('main.filter'), { filtered: 1 }],
    ]);
  });

  it('shows the record that stops the run, one that cannot be read, and one that Kafka refuses', async () => {
    const stopped = await traced(pipeline([mapValue('str(1 // int(value))')]), [at(1, 'a', '1'), at(2, 'a', '0')], {
      batchSize: 10,
    });
    expect([stopped.ends(1), stopped.ends(2), stopped.error?.name]).toEqual([['written'], ['failed'], 'RecordError']);

    const unreadable = await traced(
      pipeline([], { types: 'string, json' }),
      [{ key: 'a', valueBase64: 'e3s=' }],
      GOES_ON,
    );
    expect(unreadable.text(1)).toMatch(/"a" "{{".*\n.*main.from .*: dropped, unreadable \(the value cannot be read/);

    const refused = await traced(pipeline([mapValue('value * 2_000_000')]), [at(1)], GOES_ON);
    expect([refused.ends(1), refused.telemetry.outcomes]).toEqual([['refused'], { 'to out': { refused: 1 } }]);
  });

  it('shows what a punctuator forwards', async () => {
    const punctuator = JSON.stringify({ code: 'context.forward("t", "no")\ncontext.forward("t", "yes")' });
    const yaml = pipeline([
      `{type: punctuate, interval: 10s, punctuationType: streamTime, punctuator: ${punctuator}}`,
      FILTER,
    ]);

    const { entries, pairs, error } = await traced(yaml, [at(1000)]);

    expect([error, pairs]).toEqual([
      undefined,
      [
        ['a', 'x'],
        ['t', 'yes'],
      ],
    ]);
    expect(entries.map((entry) => [entry.kind, ...endsOf(entry).map(({ reason }) => reason)])).toEqual([
      ['read', 'written'],
      ['punctuation', 'filtered', 'written'],
    ]);
    expect(entryText(entries[1]!)).toMatch(/^punctuation of .* at 1000, partition 0\n.*\n {4}gives "t" "no"/);
  });

  it('keeps large integers and floats exact in JSON', async () => {
    const { entries } = await traced(pipeline([], { types: 'string, json' }), ['a:{"id": 9007199254740993, "x": 1.0}']);
    const line = entryJson(entries[0]!);
    expect(line).toContain('"value":{"id":9007199254740993,"x":1.0}');
    expect(JSON.parse(line)).toMatchObject({
      line: 1,
      topic: 'in',
      steps: [{ out: [{ key: 'a' }] }, { parent: 0, ends: [{ reason: 'written', topic: 'out' }] }],
    });
  });
});

describe('the trace of joins and sessions', () => {
  const JOINER = `valueJoiner: ${python('[value1, value2]', 'json')}`;
  const joinOf = (kind: 'streams' | 'tables', operations: string) => `${kind}:
  a: { topic: a, keyType: string, valueType: json }
  b: { topic: b, keyType: string, valueType: json }
pipelines:
  main: { from: a, via: [${operations}], to: { topic: out } }`;
  const on = (topic: string, key: string, timestamp: number, value = {}) => ({ topic, key, value, timestamp });
  const store = (name: string) =>
    `{name: ${name}, type: window, windowSize: 10s, retention: 11s, retainDuplicates: true}`;
  const streamJoin = (type: string) =>
    joinOf(
      'streams',
      `{type: ${type}, stream: b, timeDifference: 5s, grace: 1s, thisStore: ${store('l')}, otherStore: ${store('r')}, ${JOINER}}`,
    );
  const STREAMS = [on('a', 'k', 1000), on('a', 'x', 2000), on('b', 'y', 2000), on('b', 'k', 3000)];

  it.each([
    ['join', ['noPartner', 'noPartner']],
    ['leftJoin', ['written', 'noPartner']],
    ['outerJoin', ['written', 'written']],
  ])('says what becomes of records that find no partner in a stream %s', async (type, last) => {
    const { ends } = await traced(streamJoin(type), [...STREAMS, on('b', 'z', 13_001)]);
    expect([1, 2, 3, 5].map(ends)).toEqual([
      ['unpaired', 'paired'],
      ...last.map((end) => ['unpaired', end]),
      ['unpaired', type === 'outerJoin' ? 'stillWaiting' : 'noPartner'],
    ]);
  });

  it('waits for a partner as long as one that is not late can come', async () => {
    const { ends } = await traced(streamJoin('join'), [...STREAMS, on('b', 'z', 13_000), on('b', 'x', 7000)]);
    expect([2, 6].map(ends)).toEqual([['unpaired', 'paired'], ['written']]);
  });

  it('puts the messages of a foreign-key join into words, and says that a row without a match is kept', async () => {
    const extractor = `foreignKeyExtractor: ${python('value["b"]', 'string')}`;
    const yaml = joinOf('tables', `{type: join, table: b, ${extractor}, ${JOINER}}, {type: toStream}`);
    const { text } = await traced(yaml, [on('a', 'k', 1, { b: 'r' }), on('b', 'r', 2, { n: 1 })]);
    expect(text(1)).toMatch(
      /gives "r" \(row "k" refers to this key\).*-responses: "k" \(there is no row to join\).*the row is kept/s,
    );
    expect(text(2)).toContain('gives "k" (the row to join is {"n":1})');
  });

  it("puts the messages of a table's groupBy into words", async () => {
    const groupBy = `{type: groupBy, mapper: ${python('("all", value["n"])', '(string, long)')}}`;
    const yaml = joinOf('tables', `${groupBy}, {type: count}, {type: toStream}`);
    const { text } = await traced(yaml, [on('a', 'k', 1, { n: 5 }), on('a', 'k', 2, { n: 7 })]);
    expect(text(2)).toMatch(/read from local.*: "all" \(subtract 5, add 7\)/);
  });

  it('calls no record dropped that has made a session longer', async () => {
    const yaml = pipeline([
      '{type: groupByKey}',
      '{type: windowBySession, inactivityGap: 5s}',
      '{type: count}',
      '{type: toStream}',
      REKEY,
    ]);
    const { entries, telemetry } = await traced(yaml, [at(1000), at(2000), at(3000)], { batchSize: 10 });
    expect(entries.map(entryText).join()).not.toContain('dropped');
    expect(Object.values(telemetry.outcomes).flatMap(Object.keys)).toEqual(['replaced']);
  });
});

describe('a narrowed trace', () => {
  it('shows the end of a held record under the key that it has got on its way', async () => {
    const shown: string[] = [];
    const output = TraceOutput.open({ traceKey: 'all' }, (text) => shown.push(text))!;
    const suppress = '{type: suppress, until: timeLimit, duration: 5s}';
    const yaml = pipeline([REKEY, '{type: toTable}', suppress, '{type: toStream}']);
    await tryDefinition(yaml, [at(1), at(2)], { observer: tracingObserver(output.write) });
    expect(shown.join('\n')).not.toContain('read from in:');
    expect(shown.join('\n')).toMatch(/^line 1, .*: replaced by a later update, at main.suppress/m);
  });
});

describe('the text of a trace', () => {
  afterEach(() => vi.unstubAllEnvs());

  it.each(['0', '1'])('is not changed by a function that edits a value later, with KSML_REFERENCE=%s', async (mode) => {
    vi.stubEnv('KSML_REFERENCE', mode);
    const edit = mapValue('value["list"].append(1)\nvalue', 'json');
    const { text } = await traced(pipeline([edit, edit], { types: 'string, json' }), ['a:{"list": []}']);
    expect(text(1).match(/{.*}/g)).toEqual(['{"list":[]}', '{"list":[1]}', '{"list":[1,1]}']);
  });

  it.each([0, 1, -1, 999, 59_999, 60_000, -60_001, 1_767_225_600_050, 8.64e15])('spells the time %i', (time) => {
    expect(describeTime(time)).toBe(new Date(time).toISOString().replace('.000Z', 'Z'));
  });
});

describe('work that is done again', () => {
  function observed() {
    const entries: TraceEntry[] = [];
    const { trace } = tracingObserver((entry) => entries.push(entry));
    const lineOf = () => undefined;
    return { entries, observer: { lineOf, trace: (scope: TraceScope) => trace!(scope, lineOf) } };
  }
  const filtered = (world: World) => Object.values(world.telemetry.outcomes).map((counts) => counts.filtered);

  it('is traced and counted once after a commit conflict', async () => {
    const world = await World.of(pipeline([FILTER, ...COUNT_OPERATIONS]));
    const records = [world.write('in', 'a', 'no'), world.write('in', 'a', 'yes')];
    const { entries, observer } = observed();
    const [slow, quick] = [1, 2].map(() => world.instance('in', undefined, { observer }));
    slow!.gate = async ({ name, phase }) => {
      if (name !== 'PutItem' || phase !== 'before') return;
      slow!.gate = () => undefined;
      await quick!.invoke(records.slice(0, 1));
    };

    await slow!.invoke(records);

    expect(world.telemetry.total('CommitConflicts')).toBe(1);
    expect(entries.flatMap(({ place }) => place?.offset ?? [])).toEqual([0, 1]);
    expect(filtered(world)).toEqual([1]);
  });

  it('is traced and counted once when a compiled call gives up, and Python starts late', async () => {
    // Only Pyodide can read the message of an exception.
    const code = 'seen.put(key, value)\ntry:\n  int(value)\nexcept ValueError as error:\n  value = str(error)\nvalue';
    const world = await World.of(pipeline([FILTER, mapValue(code, 'string', { stores: ['seen'] })], { more: STORE }), {
      ownPython: true,
    });
    const records = ['no', '1', 'x'].map((value) => world.write('in', 'a', value));
    const { entries, observer } = observed();
    expect(world.hasInterpreter).toBe(false);

    await world.instance('in', undefined, { observer }).invoke(records);

    expect([world.hasInterpreter, world.telemetry.total('CompiledCallsGivenUp') > 0]).toEqual([true, true]);
    expect(entries.map((entry) => allSteps(entry.steps).flatMap(({ changes }) => changes).length)).toEqual([0, 1, 1]);
    expect(filtered(world)).toEqual([1]);
  });
});

describe('an error behind internal topics', () => {
  const fails = mapValue('str(1 // int(value))');
  const records = ['1', '', '0', '1'].map((value) => (value ? at(1, 'a', value) : ''));

  it.each([1, 1000])('names the input line without a trace, in batches of %i', async (batchSize) => {
    const yaml = pipeline([REKEY, '{type: repartition}', REKEY, '{type: repartition}', fails]);
    const { error } = await tryDefinition(yaml, records, { batchSize, partitions: 3, observer: {} });
    expect(error?.message).toMatch(/\(record at topic local\..*, offset 1\)\nThe record is caused by input, line 3\.$/);
  });

  it('does not blame the last line of a batch for a record that the cache has held', async () => {
    const yaml = pipeline([
      '{type: groupByKey}',
      '{type: count}',
      '{type: toStream}',
      mapValue('str(1 // (key != "a"))'),
    ]);
    const { error, ends } = await traced(yaml, [at(1, 'a'), at(2, 'b')], { batchSize: 10 });
    expect(error?.message).toContain('The record was held back until after input, line 2.');
    expect(ends(1)).toEqual(['cached', 'failed']);
  });
});
