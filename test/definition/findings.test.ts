import { describe, expect, it } from 'vitest';
import { didYouMean, formatFinding } from '../../lib/definition/findings.js';
import { loadProject } from '../../lib/definition/load.js';
import { findingsOf, STREAMS, withOperations, writeFiles } from '../helpers/definitions.js';

const JOINER = 'valueJoiner: { expression: value1, resultType: json }';
const GENERATOR = `generator: { expression: '("k", {})', resultType: '(string, json)' }`;
const producer = (keys: string) => `${STREAMS}producers:\n  p: { ${keys} }\n`;

describe('errors', () => {
  it.each([
    ['{ type: fliter }', '8:17 error: Unknown operation "fliter". Did you mean "filter"?'],
    ['{ if: x }', '8:9 error: A step needs "type".'],
    ['filter', '8:9 error: A step must be a map of keys and values, not text.'],
    ['{ type: filter }', '8:9 error: The filter step needs "if".'],
    ['{ type: to }', '8:17 error: "to" ends a pipeline and is not a step.'],
    ['{ type: filter, if: value > 1 }', 'Unknown function "value > 1". Inline Python goes under a key "expression".'],
    [
      '{ type: mapValues, mapper: { expression: value } }',
      '8:28 error: The inline valueTransformer needs "resultType"',
    ],
    ['{ type: convertValue, into: strnig }', '8:37 error: Unknown type "strnig". Did you mean "string"?'],
    ['{ type: convertKeyValue, into: string }', '"into" must be a pair of types'],
    ['{ type: merge, stream: sorce }', '8:32 error: Unknown stream or table "sorce". Did you mean "source"?'],
    ['{ type: count, store: counts }', '8:31 error: Unknown store "counts".'],
    ['{ type: count, store: { name: a } }', 'The inline store needs "type". Choose from: keyValue, window, session.'],
    ['{ type: windowByTime, duration: 1s }', 'needs "windowType". Choose from: tumbling, hopping, sliding.'],
    ['{ type: windowByTime, windowType: hopping, duration: 1s }', 'with "windowType: hopping" needs "advanceBy".'],
    ['{ type: windowByTime, windowType: hopping, duration: 1s, advanceBy: 2s }', 'not be longer than "duration"'],
    ['{ type: windowByTime, windowType: tumbling, duration: 0 }', '"duration" must be at least 1ms.'],
    ['{ type: windowBySession, inactivityGap: 1.5h }', '8:49 error: "1.5h" is not a duration.'],
    ['{ type: repartition, numberOfPartitions: many }', '"numberOfPartitions" must be a whole number, not "many".'],
    [`{ type: join, ${JOINER} }`, 'The join step needs "stream" or "table" or "globalTable".'],
    [`{ type: join, table: target, ${JOINER} }`, '"target" is a stream, but "table" needs a table.'],
    [`{ type: join, stream: target, ${JOINER} }`, 'The join step with a stream needs "timeDifference".'],
  ])('reports the operation %s', async (operation, expected) => {
    expect(await findingsOf(withOperations(operation))).toEqual([expect.stringContaining(expected)]);
  });

  it.each([
    [withOperations().replace('to: target', 'to: traget'), '8:9 error: Unknown stream or table "traget". Did you mean'],
    [withOperations().replace('topic: in, ', ''), '2:3 error: The stream "source" needs "topic".'],
    [
      withOperations().replace(', keyType: string', ''),
      '2:3 error: The stream "source" is read, so it needs "keyType".',
    ],
    [withOperations().replace('in,', 'in, offsetResetPolicy: erliest,'), 'Did you mean "earliest"?'],
    [withOperations().replace('keyType: string', 'keyType: any'), '2:33 error: '],
    [
      `${withOperations()}tables:\n  source: { topic: t, keyType: string, valueType: json }`,
      '10:3 error: There is already',
    ],
    [`${withOperations()}stores:\n  a: { type: keyValue, name: b }`, 'must equal its key, "a".'],
    [
      `${withOperations()}functions:\n  f: { type: predicat }`,
      'Unknown function type "predicat". Did you mean "predicate"?',
    ],
    [
      `${withOperations('{ type: filter, if: add }')}functions:\n  add: { type: aggregator, resultType: json }`,
      'the parameters (key, value), but the aggregator function "add" takes (key, value, aggregatedValue)',
    ],
    [
      `${withOperations('{ type: filter, if: { stores: [sean] } }')}stores:\n  seen: { type: keyValue }`,
      '8:40 error: Unknown store "sean". Did you mean "seen"?',
    ],
    [producer('to: target'), '5:3 error: The producer "p" needs "generator".'],
    [producer('generator: { code: pass }, to: plain'), 'The topic "plain" needs "keyType" and "valueType"'],
    [producer('generator: { resultType: string }, to: target'), 'The resultType of a generator is a pair'],
    ['- a\n- b', '1:1 error: The definition must be a map of keys and values, not a list.'],
    ['definition: a.yaml\ntests: {}', 'This is a test suite, not a definition.'],
  ])('reports fault %#', async (yaml, expected) => {
    expect(await findingsOf(yaml)).toEqual([expect.stringContaining(expected)]);
  });

  it.each([
    ['streams', 'pipelines: { p: { from: in, forEach: { code: pass } } }'],
    ['tables', 'pipelines: { p: { from: { topic: a, keyType: string, valueType: json }, to: in } }'],
    ['streams', `producers: { p: { ${GENERATOR}, to: in } }`],
  ])('reports %s that are a list at the list, for %s', async (section, user) => {
    const yaml = `${section}:\n  - { topic: in, keyType: string, valueType: json }\n${user}`;
    expect(await findingsOf(yaml)).toEqual([expect.stringContaining(`1:1 error: "${section}" must be a map`)]);
  });

  it.each([
    ['functions', '{ name: f, type: predicate, expression: "True" }', '{ type: filter, if: f }'],
    ['stores', '{ type: keyValue }', '{ type: filter, if: { expression: "True", stores: [s] } }'],
  ])('refuses a list of %s only if a name is looked for in it', async (section, item, operation) => {
    const list = `${section}:\n  - ${item}\n`;
    const message = `"${section}" must be a map, not a list.`;
    expect(await findingsOf(list + withOperations(operation))).toContainEqual(
      expect.stringContaining(`error: ${message}`),
    );
    expect(await findingsOf(list + withOperations())).toContainEqual(expect.stringContaining(`warning: ${message}`));
  });

  it('reports all of them at once, in file order, without echoes', async () => {
    const yaml = `pipelines:
  first: { from: source, via: [{ type: filter, if: broken }, { type: nope }], as: kept }
  second: { from: kept, to: target }
  third: { from: source, to: target }
functions:
  broken: { type: predicate, resultType: bolean }
${STREAMS}`;
    const { project, findings } = await loadProject(writeFiles({ 'definition.yaml': yaml }));
    expect(findings.map(({ at }) => at.line)).toEqual([2, 6]);
    expect(project?.definitions[0]?.pipelines.map(({ name }) => name)).toEqual(['third']);
  });

  it('keeps a finding on one line', () => {
    const at = { file: 'a.yaml', line: 1, column: 2 };
    expect(formatFinding({ severity: 'warning', message: 'one\ntwo', at })).toBe('a.yaml:1:2: warning: one two');
  });

  it('names a file that is missing', async () => {
    const { project, findings } = await loadProject('no such.yaml');
    expect(project).toBeUndefined();
    expect(findings.map(formatFinding)).toEqual([
      'no such.yaml:1:1: Cannot read "no such.yaml": there is no such file.',
    ]);
  });
});

describe('warnings', () => {
  it.each([
    [
      withOperations().replace('via:', 'vai:'),
      '7:5 warning: Unknown key "vai" in the pipeline "main" is ignored. Did you',
    ],
    [withOperations('{ type: toStream, constructor: 1 }'), 'Unknown key "constructor"'],
    [
      withOperations('{ type: suppress, until: windowCloses, duration: 1s }'),
      '"duration" has no effect in the suppress',
    ],
    [
      withOperations('{ type: suppress, until: windowCloses, bufferFullStrategy: shutdownWhenFull }'),
      'Set "maxRecords"',
    ],
    [withOperations('{ type: count, store: { type: keyValue, retention: 1h } }'), 'has no effect in a keyValue store.'],
    [withOperations('{ type: count, store: { type: keyValue, versioned: true } }'), 'It needs "persistent: true".'],
    [withOperations('{ type: count, store: { type: keyValue, keyType: string } }'), "takes its stream's types"],
    [withOperations('{ type: count, store: { type: keyValue, caching: yes } }'), 'This counts as false'],
    [withOperations('{ type: peek, forEach: { expression: print(key) } }'), 'Put it under "code".'],
    [withOperations('{ type: groupBy, mapper: { resultType: string, stores: [a] } }'), 'cannot use stores.'],
    [`${withOperations()}    as: other`, '8:5 warning: "to" has no effect. There is one sink, and "as" goes first.'],
    [withOperations().replace('to: target', 'print: { filename: a.txt }'), 'the lines go to the log'],
    [
      withOperations().replace('to: target', 'branch: [{ to: target }, { to: target }]'),
      'No record reaches this branch',
    ],
    [withOperations().replace('topic: out', 'topic: a b'), 'Kafka will refuse the topic "a b"'],
    [`${withOperations()}functions:\n  unused: { type: forEach, stores: [gone] }`, 'Unknown store "gone".'],
    [`${withOperations()}functions:\n  helper: { expression: 1 }`, 'without a "resultType" returns None.'],
    [producer(`${GENERATOR}, to: target, count: 1, batchSize: 1001`), 'between 1 and 1000, so 1 is used.'],
    [producer(`${GENERATOR}, to: target, batchSize: 5`), 'sends one record and stops.'],
    [producer(`${GENERATOR}, to: targe`), 'taken as the name of a topic. Did you mean "target"?'],
    [STREAMS, 'There is no pipeline and no producer to run.'],
  ])('warns of case %#', async (yaml, expected) => {
    const findings = await findingsOf(yaml);
    expect(findings).toEqual([expect.stringContaining(expected)]);
    expect(findings[0]).toContain(' warning: ');
  });
});

describe('didYouMean', () => {
  it('offers only a close word', () => {
    expect(didYouMean('KEYTYPE', ['valueType', 'keyType'])).toBe(' Did you mean "keyType"?');
    expect(didYouMean('colour', ['valueType', 'keyType'])).toBe('');
  });
});
