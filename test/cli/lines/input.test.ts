import { describe, expect, it } from 'vitest';
import { parseLine } from '../../../lib/cli/lines/input-line.js';
import { InputRecords } from '../../../lib/cli/lines/input-records.js';
import { jsonMembers } from '../../../lib/cli/lines/json-members.js';
import { plainLine, rawLine } from '../../../lib/cli/lines/output-line.js';
import type { RecordType } from '../../../lib/emulators/topic-types.js';
import { loadNotations } from '../../../lib/notations/load.js';
import { DataError } from '../../../lib/support/errors.js';
import { BOOLEAN, BYTES, JSON_TYPE, LONG, STRING, type DataType } from '../../../lib/values/data-type.js';

const NOW = 1_700_000_000_000;
const valueTypes = {
  json: JSON_TYPE,
  text: STRING,
  long: LONG,
  double: { kind: 'double' },
  flag: BOOLEAN,
  bytes: BYTES,
};
const topics = new Map<string, RecordType>(
  Object.entries(valueTypes).map(([topic, value]) => [topic, { key: STRING, value: value as DataType }]),
);
const notations = await loadNotations([], { named: {}, defaults: {} });

function reader(defaultTopic: string | null = 'json') {
  const clock = { now: () => NOW, sleep: async () => undefined };
  const records = new InputRecords({ topics, defaultTopic: defaultTopic ?? undefined, notations, clock });
  return (line: string) => ({ partition: 0, ...records.of(parseLine(line)!) });
}

function printed(line: string, topic?: string): string {
  const record = { ...reader(topic)(line), partition: 0 };
  return plainLine(record, { read: topics, written: topics, dynamic: [] }, notations);
}

describe('an input line', () => {
  it.each([
    ['json', '{"a":1.0,"b":9223372036854775807,"c":[-9007199254740993,1.0E-5]}'],
    ['long', '-9223372036854775808'],
    ['double', '1.0'],
    ['flag', 'false'],
    ['text', '"é \\"quoted\\" 😀"'],
    ['text', '""'],
    ['json', 'null'],
  ])('keeps a %s value exact: %s', (topic, value) => {
    expect(printed(`{"key": "k", "value": ${value}}`, topic)).toBe(
      `{"topic":"${topic}","key":"k","value":${value},"timestamp":${NOW},"partition":0,"headers":{}}`,
    );
  });

  it.each([
    ['json', 'k:{"at": "12:30"}', '{"at":"12:30"}'],
    ['json', 'k:null', 'null'],
    ['text', 'k: a:b ', '" a:b "'],
    ['long', 'k:9007199254740993', '9007199254740993'],
    ['double', 'k: 2', '2.0'],
    ['flag', 'k:true', 'true'],
  ])('reads key:value for a %s topic: %s', (topic, line, value) => {
    expect(printed(line, topic)).toContain(`"key":"k","value":${value},`);
  });

  it('passes exact bytes on unchecked, and prints as bytes what has no plain form', () => {
    expect(printed('{"valueBase64": "e29vcHM="}')).toContain('"key":null,"valueBase64":"e29vcHM=",');
    expect(printed('{"valueBase64": "/w=="}', 'text')).toContain('"valueBase64":"/w==",');
    expect(printed('{"value": [0, 255]}', 'bytes')).toContain('"valueBase64":"AP8=",');
  });

  it('keeps repeated, null and binary headers through its own output', () => {
    const record = reader()('{"key": "k", "headersBase64": {"h": "YQ==", "h": "/w==", "n": null}}');
    expect(record.headers).toEqual([
      { key: 'h', value: Buffer.from('a') },
      { key: 'h', value: Buffer.from([255]) },
      { key: 'n', value: null },
    ]);
    expect(reader()(rawLine({ ...record, partition: 0 })).headers).toEqual(record.headers);
  });

  it('comes after the earlier lines of other topics when it has no timestamp', () => {
    const read = reader();
    const times = [['json'], ['json'], ['text'], ['json'], ['text', NOW + 2], ['json'], ['text', 5], ['json']].map(
      ([topic, timestamp]) => read(JSON.stringify({ topic, key: 'k', timestamp })).timestamp,
    );
    expect(times).toEqual([NOW, NOW, NOW + 1, NOW + 2, NOW + 2, NOW + 3, 5, NOW + 3]);
  });

  it.each([
    ['{"key": "k", "value": {"a": 1}', /not valid JSON/],
    ['{"key": "k"} {"key": "l"}', /not valid JSON/],
    ['[{"key": "k"}]', /one record on each line/],
    ['"key": "k",', /neither a JSON record/],
    ['# exported: today', /neither a JSON record/],
    ['no colon', /neither a JSON record/],
    ['{}', /neither a key nor a value/],
    ['{"temperature": 75}', /no field "temperature". Write it as/],
    ['{"key": "k", "vaule": 1}', /Did you mean "value"/],
    ['{"key": "k", "key": "l"}', /"key" is given twice/],
    ['{"key": "k", "keyBase64": "aw=="}', /not both/],
    ['{"valueBase64": "not base64!"}', /"valueBase64" is not base64/],
    ['{"key": "k", "timestamp": "2024-01-01"}', /"timestamp" must be milliseconds since 1970, not "2024-01-01"/],
    ['{"key": "k", "timestamp": 1700000000.5}', /"timestamp" must be/],
    ['{"key": "k", "partition": -1}', /"partition" must be/],
    ['{"key": "k", "headers": ["h"]}', /"headers" must map names/],
    ['{"key": "k", "headers": {"h": {}}}', /header "h" must be text/],
    ['{"topic": "jsno", "key": "k"}', /No pipeline reads the topic "jsno". Did you mean "json"/],
    ['{"topic": "long", "value": 1.5}', /value does not fit long.*1.5 is not a whole number/],
    ['{"topic": "long", "value": 9223372036854775808}', /value does not fit long/],
    ['k:{"a": 1,}', /value does not fit json/],
  ])('names what is wrong with %s', (line, cause) => {
    expect(() => reader()(line)).toThrow(cause);
  });

  it('needs a topic when there are several', () => {
    expect(() => reader(null)('k:v')).toThrow(/names no topic.*"json", "text"/);
  });
});

describe('random lines', () => {
  let state = 20_260_101;
  const below = (limit: number) => (
    (state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0),
    (state >>> 8) % limit
  );
  const pick = <T>(choices: ArrayLike<T>) => choices[below(choices.length)]!;
  const several = (make: () => string) => Array.from({ length: below(4) }, make);
  const space = () => pick(['', '', ' ', '\t']);
  const text = () => JSON.stringify(several(() => pick([...'a"\\{}[]:,\n é😀'])).join(''));
  const scalar = () => pick(['1', '1.0', '-2.5', '9223372036854775807', '1.0E21', 'true', 'null', text()]);
  const object = (depth: number, gap: () => string) =>
    `{${several(() => '').map((_, index) => `${gap()}"${index}${text().slice(1)}${gap()}:${value(depth, gap)}`)}}`;
  const value = (depth: number, gap: () => string): string => {
    const form = depth === 0 ? 0 : below(3);
    const json =
      form === 0 ? scalar() : form === 1 ? object(depth - 1, gap) : `[${several(() => value(depth - 1, gap))}]`;
    return gap() + json + gap();
  };

  it('are split into the members that JSON.parse finds', () => {
    for (let round = 0; round < 2000; round++) {
      const json = object(3, space);
      const members = jsonMembers(json).map(([name, member]) => [name, JSON.parse(member)]);
      expect(Object.fromEntries(members), json).toEqual(JSON.parse(json));
    }
  });

  it('print their value as it was given', () => {
    for (let round = 0; round < 2000; round++) {
      const json = object(3, () => '');
      expect(printed(`{${space()}"value":${space()}${json}${space()}}`)).toContain(`"value":${json},"timestamp"`);
    }
  });

  it('are read or refused with a cause when damaged, and what is read survives being printed', () => {
    const outcomes = { read: 0, refused: 0 };
    for (let round = 0; round < 10_000; round++) {
      const fields = `"topic":"${pick([...topics.keys()])}","timestamp":17,"headers":{"h":${text()}}`;
      const line = pick([`{${fields},"key":${text()},"value":${value(2, space)}}`, `k:${value(2, space)}`]);
      const at = below(line.length);
      const damaged = line.slice(0, at) + pick(['', '', ...'"\\{}[]:,-.0e \0']) + line.slice(at + below(2));
      try {
        if (!parseLine(damaged)) continue;
        const once = printed(damaged);
        outcomes.read++;
        expect(() => printed(once), damaged).not.toThrow();
        expect(printed(once), damaged).toBe(once);
      } catch (error) {
        if (!(error instanceof DataError)) throw error;
        outcomes.refused++;
      }
    }
    expect(Math.min(outcomes.read, outcomes.refused)).toBeGreaterThan(1000);
  });
});
