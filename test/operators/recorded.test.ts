// Each folder in cases/ holds a model-written definition and input, and the output that KSML 1.3.0 gave for them.
import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { parseJson, writeJson } from '../../lib/values/json/json.js';
import { runDefinition } from '../helpers/run.js';

type Line = Record<string, string | null | undefined>;

const CASES = new URL('cases/', import.meta.url);

function base64(line: Line, side: string): string | null {
  const text = line[`${side}Text`];
  return typeof text === 'string' ? Buffer.from(text).toString('base64') : (line[`${side}Base64`] ?? null);
}

function linesOf(file: URL): Line[] {
  return readFileSync(file, 'utf8')
    .split('\n')
    .filter(Boolean)
    .map((text) => {
      const line = JSON.parse(text) as Line;
      return {
        topic: line.topic,
        keyBase64: base64(line, 'key'),
        valueBase64: base64(line, 'value'),
        timestamp: line.timestamp,
        headers: line.headers,
      };
    });
}

function respelt(text: string): string | undefined {
  try {
    return /^[{[]/.test(text) ? writeJson(parseJson(text)) : undefined;
  } catch {
    // Text that only starts like JSON is compared byte for byte.
    return undefined;
  }
}

/** Only the order within a topic is defined, and a JSON value that no operation replaces keeps its own spelling. */
function comparable(lines: { topic?: string | null; valueBase64?: string | null }[]) {
  return lines
    .map((line) => ({
      ...line,
      valueBase64: respelt(Buffer.from(line.valueBase64 ?? '', 'base64').toString()) ?? line.valueBase64,
    }))
    .sort((a, b) => a.topic!.localeCompare(b.topic!));
}

describe.each(readdirSync(CASES))('%s', (group) => {
  it.each(readdirSync(new URL(group, CASES)))("%s gives KSML's records", async (name) => {
    const file = (base: string) => new URL(`${group}/${name}/${base}`, CASES);

    const { raw, outputs } = await runDefinition(
      readFileSync(file('definition.yaml'), 'utf8'),
      linesOf(file('input.jsonl')),
    );

    const actual = raw.map(({ topic, key, value, timestamp, headers }, n) => ({
      topic,
      keyBase64: key?.toString('base64') ?? null,
      valueBase64: value?.toString('base64') ?? null,
      timestamp,
      headers: headers.length > 0 ? outputs[n]!.headers : undefined,
    }));
    expect(comparable(actual)).toEqual(comparable(linesOf(file('expected.jsonl'))));
  });
});
