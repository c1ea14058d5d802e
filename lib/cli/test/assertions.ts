// Hands a test's outputs and stores to its assert blocks, which run in Python.
import { suggest } from '../../definition/findings.js';
import type { SentRecord } from '../../emulators/transport.js';
import type { Side } from '../../notations/codec.js';
import { KsmlError } from '../../support/errors.js';
import { StateReader } from '../../task/inspect.js';
import { toPython } from '../../values/python.js';
import { JsonText, type Datum } from '../../values/value.js';
import { windowedKey } from '../../values/windowed.js';
import { findStore } from '../find-store.js';
import type { Assertion, Verdict } from './model.js';
import { listing } from './record-diff.js';
import { decodeSide, type Outcome } from './written-records.js';

/** A block that does not pass shows the records and the stores that it saw. */
export async function runAssertions(blocks: Assertion[], outcome: Outcome): Promise<Verdict> {
  if (blocks.length === 0) return { status: 'PASS' };
  const described: string[] = [];
  const seen: string[][] = [];
  for (const { on, stores, code } of blocks) {
    const source = { code: code.text, file: code.at.file, line: code.at.line, folded: code.folded ?? false };
    const records = on === undefined ? undefined : recordsJson(on, outcome);
    const entries = await Promise.all(stores.map((name) => storeJson(name, outcome)));
    const contents = stores.map((name, index) => `${JSON.stringify(name)}:[${entries[index]!.join(',')}]`);
    const head = records ? `"records":[${records.join(',')}],` : '';
    described.push(`{${head}"stores":{${contents.join(',')}},${JSON.stringify(source).slice(1)}`);
    seen.push([
      ...(records ? listing(`"${on}" has`, ['record', 'records'], records) : []),
      ...stores.flatMap((name, index) => listing(`The store "${name}" has`, ['entry', 'entries'], entries[index]!)),
    ]);
  }
  const { interpreter } = await outcome.deployment.services.python.start();
  const answer: string = interpreter.pyodide.pyimport('ksml_suite').run_assertions(`[${described.join(',')}]`);
  const { status, message, block } = JSON.parse(answer) as Verdict & { block?: number };
  return block === undefined ? { status } : { status, message: [message, ...seen[block]!].join('\n') };
}

function recordsJson(topic: string, outcome: Outcome): string[] {
  const { written, dynamic, read } = outcome.deployment.types;
  // A misspelt topic would pass every test that expects no output.
  if (!written.has(topic) && !read.has(topic) && dynamic.length === 0) {
    throw new KsmlError(`The test reads "${topic}", which no pipeline writes.${suggest(topic, written.keys())}`);
  }
  const decode = (record: SentRecord, side: Side) => plainJson(decodeSide(record, side, outcome));
  return outcome.outputs
    .filter((record) => record.topic === topic)
    .map(
      (record) => `{"key":${decode(record, 'key')},"value":${decode(record, 'value')},"timestamp":${record.timestamp}}`,
    );
}

async function storeJson(name: string, { deployment: { services } }: Outcome): Promise<string[]> {
  const location = findStore(services.plan, name);
  const entries: string[] = [];
  for await (const { key, value, window, timestamp } of new StateReader(
    await services.table(),
    services.notations,
  ).scan(location)) {
    const fullKey = window ? windowedKey(key, window.start, window.end) : key;
    entries.push(`{"key":${plainJson(fullKey)},"value":${plainJson(value)},"timestamp":${timestamp}}`);
  }
  return entries;
}

/** Inside a list, a record goes without `@type` and `@schema`. */
function plainJson(datum: Datum): string {
  return datum instanceof JsonText ? datum.text : toPython([datum]).slice(1, -1);
}
