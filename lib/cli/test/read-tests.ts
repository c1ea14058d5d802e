import type { Field, Fields } from '../../definition/fields.js';
import { suggest } from '../../definition/findings.js';
import { readGenerator } from '../../definition/load.js';
import type { FunctionDefinition } from '../../definition/model.js';
import { readCode } from '../../definition/read-snippet.js';
import type { TypeSettings } from '../../definition/scope.js';
import type { RecordType } from '../../emulators/topic-types.js';
import { ANY, type DataType } from '../../values/data-type.js';
import { ASSERT_KEYS, PRODUCE_KEYS, SUITE_KEYS, TEST_KEYS } from './keys.js';
import type { Assertion, Expectation, Produce, Test } from './model.js';
import { readExpectation } from './read-expectation.js';
import { readMessage } from './read-message.js';

const PAIRS: DataType = { kind: 'list', item: { kind: 'tuple', items: [ANY, ANY] } };

export interface Stream {
  topic: string;
  type: RecordType;
  /** The type, if any, that has a registry's notation but no schema. Such a stream can be read, but not written. */
  bare?: Field;
}

export interface TestContext {
  /** By key. A stream that had an error is there without a value. */
  streams: Map<string, Stream | undefined>;
  settings: TypeSettings;
  /** With `--update`, a block may leave its records out. */
  update?: boolean;
}

export function namedEntries(field: Field | undefined, what: 'stream' | 'test'): Field[] {
  if (!field) return [];
  if (field.node.kind !== 'map')
    return field.error(`"${field.name}" must map each ${what}'s key to its settings.`) ?? [];
  const entries = field.entries('error');
  if (entries.length === 0) field.error(`"${field.name}" needs at least one ${what}.`);
  for (const { name, at, report } of entries) {
    if (/^[a-zA-Z]\w*$/.test(name)) continue;
    report.error(at, `Invalid ${what} key "${name}": use letters, digits and underscores, and start with a letter.`);
  }
  return entries;
}

export async function readTest(field: Field, context: TestContext): Promise<Test | undefined> {
  const fields = field.fields(`the test "${field.name}"`, 'error')?.check(TEST_KEYS, [SUITE_KEYS]);
  if (!fields) return undefined;
  for (const name of Object.keys(SUITE_KEYS))
    fields.written(name)?.error(`"${name}" belongs to the suite, not to a test.`);
  const produce: Produce[] = [];
  for (const item of fields.get('produce')?.items('produce') ?? []) {
    const block = await readProduce(item, context);
    if (block) produce.push(block);
  }
  const list = fields.get('assert');
  const blocks = (list?.items('assert') ?? []).map((item, block) =>
    readBlock(item, { test: field.name, block }, context),
  );
  if (blocks.length === 0) list?.warn('This test asserts nothing, so it passes unless a pipeline fails.');
  return {
    label: fields.get('description')?.text()?.trim() || field.name,
    produce,
    assert: blocks.flatMap((block) => block?.assertion ?? []),
    expectations: blocks.flatMap((block) => block?.expectation ?? []),
  };
}

async function readProduce(field: Field, context: TestContext): Promise<Produce | undefined> {
  const fields = field.fields('a produce block', 'error')?.check(PRODUCE_KEYS);
  if (!fields) return undefined;
  const stream = findStream(fields.get('to'), context);
  const [messages, generator] = [fields.get('messages'), fields.get('generator')];
  const advance = fields.get('advanceWallClockTime');
  const advanceMs = advance?.duration();
  if (messages ? generator : !generator && !advance)
    return field.error('A produce block needs either "messages" or "generator".');
  if (!stream) return undefined;
  const { topic, type, bare } = stream;
  if (!messages && !generator) return { topic, advanceMs, messages: [] };
  if (bare) return bare.error(`A stream that a test writes needs a schema name, as in "${bare.text()}:Order".`);
  if (messages) {
    fields.get('count')?.noEffect('It repeats a generator, not messages.');
    return { topic, advanceMs, messages: messages.items('message').flatMap((item) => readMessage(item, type) ?? []) };
  }
  const fn = await readSuiteGenerator(generator!, context.settings);
  return fn && { topic, advanceMs, generator: fn, count: fields.get('count')?.integer(0) ?? 1 };
}

async function readSuiteGenerator(field: Field, settings: TypeSettings): Promise<FunctionDefinition | undefined> {
  const fields = field.fields('a generator', 'error');
  if (!fields) return undefined;
  requireText(fields, 'name');
  const fn = await readGenerator(field, settings);
  return fn && { ...fn, resultType: PAIRS, expression: fn.expression ?? { text: 'result', at: fn.at, folded: true } };
}

function requireText(fields: Fields, name: string): void {
  const field = fields.get(name);
  if (field?.node.kind !== 'scalar' || field.node.style !== 'plain') return;
  if (/^([+-]?[\d.]+|true|false)$/i.test(field.node.text)) {
    field.error(`The generator's "${name}" must be a string, not ${field.node.text}.`);
  }
}

function readBlock(
  field: Field,
  place: Expectation['place'],
  context: TestContext,
): { assertion?: Assertion; expectation?: Expectation } | undefined {
  const fields = field.fields('an assert block', 'error');
  if (!fields) return undefined;
  // A block with `code` may come from KSML, so an unknown key is only a warning. Elsewhere it may be a misspelt `code`.
  const unknown = fields.get('code') ? undefined : field.entries('error').find(isUnknownInBlock);
  if (unknown) {
    const advice = suggest(unknown.name, Object.keys(ASSERT_KEYS));
    return field.report.error(unknown.at, `Unknown key "${unknown.name}" in an assert block.${advice}`);
  }
  fields.check(ASSERT_KEYS);
  const stores =
    fields
      .get('stores')
      ?.items('store')
      .flatMap((item) => item.text() ?? []) ?? [];
  if (!fields.get('on') && stores.length === 0) {
    return field.error('An assert block needs "on", or "stores" with at least one store.');
  }
  const stream = findStream(fields.get('on'), context);
  // A block that is skipped would pass without having checked anything.
  const written = fields.get('code');
  const code = written?.node.kind === 'scalar' ? readCode(written) : undefined;
  if (written && !code) return written.error('"code" must hold Python. Write "code: |", and the Python below it.');
  const assertion = code && { on: stream?.topic, stores, code };
  if (!code && stores.length > 0) return fields.missing('code', 'Only code can look at "stores".');
  if (code && !fields.written('records')) {
    fields.written('ignore')?.noEffect('It needs "records" beside it.');
    return { assertion };
  }
  if (!fields.get('on')) return fields.missing('on', 'It names the stream on which "records" are expected.');
  if (!fields.get('records') && !context.update) {
    return fields.written('records')
      ? fields.missing('records', 'List them, write [] to expect none, or let --update write them.')
      : fields.missing('code', 'Or list the expected "records", or let --update write them.');
  }
  return {
    assertion,
    expectation: stream && readExpectation(fields, { topic: stream.topic, type: stream.type, place }),
  };
}

function isUnknownInBlock({ name }: Field): boolean {
  return !Object.hasOwn(ASSERT_KEYS, name);
}

function findStream(field: Field | undefined, { streams }: TestContext): Stream | undefined {
  const key = field?.text();
  if (!field || key === undefined) return undefined;
  if (!streams.has(key))
    field.error(`The stream "${key}" is not declared under "streams".${suggest(key, streams.keys())}`);
  return streams.get(key);
}
