// Runs the examples of the language reference, and compares the tables below them with what comes out.
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { jsonMembers } from '../../lib/cli/lines/json-members.js';
import { OPERATIONS } from '../../lib/definition/language/operations.js';
import { SINK_KEYS } from '../../lib/definition/language/sections.js';
import { runDefinition } from '../helpers/run.js';
import { blocksOf, rowsOf, tokensOf } from './pages.js';
import { REFERENCE, withSharedDeclarations } from './reference.js';

const examples = blocksOf(REFERENCE).filter(({ table }) => table);
const tables = tokensOf(REFERENCE).flatMap((token) => (token.type === 'table' ? [rowsOf(token)] : []));

/** JSON with a space after each comma and colon. It is not parsed, which would make 1 of 1.0. */
const spaced = (json: string) =>
  json.replace(/"(?:\\.|[^"\\])*"|[,:]/g, (part) => (part.length > 1 ? part : `${part} `));

function inputLine({ Topic, Time, Input }: Record<string, string>, source: string): string {
  const [, key, value] = /^`(\w+): (.*)`$/.exec(Input!)!;
  return `{"topic": "${Topic ?? source}", "key": "${key}", "value": ${value}, "timestamp": ${parseInt(Time ?? '0') * 1000}}`;
}

function shownOutput(line: string): string {
  const { topic, key } = JSON.parse(line);
  const json = Object.fromEntries(jsonMembers(line));
  const record = `\`${typeof key === 'string' ? key : spaced(json.key!)}: ${spaced(json.value!)}\``;
  return topic === 'results' ? record : `${record} to the topic \`${topic}\``;
}

describe('the examples of the language reference', () => {
  it.each(examples)('$place', async ({ text, table }) => {
    const definition = withSharedDeclarations(text);
    const [{ from }] = Object.values(parse(definition).pipelines);
    const starts: { lines: number; logs: number }[] = [];
    const { lines, logs } = await runDefinition(
      definition,
      table!.map((row) => inputLine(row, from.topic ?? from)),
      { onRecord: (soFar) => starts.push({ lines: soFar.lines.length, logs: soFar.logs.length }) },
    );
    const outputs = starts.map((start, row) =>
      [
        ...logs.slice(start.logs, starts[row + 1]?.logs).map((log) => `logs \`${log}\``),
        ...lines.slice(start.lines, starts[row + 1]?.lines).map(shownOutput),
      ].join('<br>'),
    );
    expect(outputs).toEqual(table!.map(({ Output }) => Output));
  });

  it('have all the tables of outputs', () => {
    expect(tables.filter(([row]) => 'Output' in row!)).toEqual(examples.map(({ table }) => table));
  });

  it('show every sink, and every operation that is not the twin of another', () => {
    const text = examples.map((example) => example.text).join('');
    const unshown = Object.entries(OPERATIONS).filter(([name, { aliases = [] }]) =>
      [name, ...aliases].every((type) => !text.includes(`- type: ${type}\n`)),
    );
    expect(unshown.map(([name]) => name)).toEqual(['filterNot', 'convertKey', 'convertKeyValue']);
    expect(Object.keys(SINK_KEYS).filter((sink) => !new RegExp(`^( {4})?${sink}:`, 'm').test(text))).toEqual([]);
  });

  it('print record, metadata and recordContext with the keys that their table lists', () => {
    const listed = tables.find(([row]) => '`recordContext`' in row!)!;
    const { Output } = examples.find(({ text }) => text.includes('print(record)'))!.table![0]!;
    const printed = [...Output!.matchAll(/logs `(.*?)`/g)].map(([, dict]) => Object.keys(parse(dict!)).sort());
    const keysOf = (name: string) => listed.flatMap((row) => (row[`\`${name}\``] ? row.Key!.match(/\w+/g)! : []));
    expect(printed).toEqual(['record', 'metadata', 'recordContext'].map((name) => keysOf(name).sort()));
  });
});
