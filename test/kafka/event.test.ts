import { describe, expect, it } from 'vitest';
import type { InputRecord } from '../../lib/kafka/client.js';
import { partitionsOf, toEvent } from '../../lib/kafka/event.js';

const place = { topic: 't', partition: 0, offset: 7, timestamp: 0, timestampType: 'CREATE_TIME' } as const;
const eventWith = (...records: object[]) => ({
  eventSource: 'SelfManagedKafka',
  records: { 't-0': records.map((record) => ({ ...place, ...record })) },
});
const recordsOf = (event: unknown) => partitionsOf(event).map((partition) => partition.decode());

describe('a Kafka event', () => {
  it('has a tombstone for an absent or null value, and an empty value for an empty one', () => {
    const [records] = recordsOf(eventWith({}, { key: null, value: null }, { key: '', value: '' }));
    expect(records!.map(({ key, value }) => [key, value])).toEqual([
      [null, null],
      [null, null],
      [Buffer.alloc(0), Buffer.alloc(0)],
    ]);
  });

  it('decodes payloads of every length, padded or not', () => {
    const payloads = Array.from({ length: 9 }, (_, length) => Buffer.alloc(length, 250 + length));
    const written = payloads.map((bytes) => ({ key: bytes.toString('base64url'), value: bytes.toString('base64') }));
    const [records] = recordsOf(eventWith(...written));
    expect(records!.map(({ key, value }) => [key, value])).toEqual(payloads.map((bytes) => [bytes, bytes]));
  });

  it('reads signed header bytes, repeated names and null values', () => {
    const [records] = recordsOf(eventWith({ headers: [{ h: [-61, -85] }, { n: null }, { h: [] }] }));
    expect(records![0]!.headers).toEqual([
      { key: 'h', value: Buffer.from('ë') },
      { key: 'n', value: null },
      { key: 'h', value: Buffer.alloc(0) },
    ]);
  });

  it('is written as Lambda writes it', () => {
    const record = { ...place, key: null, value: Buffer.from('v'), headers: [{ key: 'h', value: Buffer.from('ë') }] };
    expect(toEvent([record]).records).toStrictEqual({
      't-0': [{ ...place, value: 'dg==', headers: [{ h: [-61, -85] }] }],
    });
  });

  it('survives the way through JSON, with one list for each partition', () => {
    const headers = [{ key: '__proto__', value: null }];
    const [a, b, c] = [0, 1, 0].map((partition, offset): InputRecord => {
      return {
        ...place,
        partition,
        offset,
        timestampType: 'LOG_APPEND_TIME',
        key: Buffer.of(255),
        value: null,
        headers,
      };
    });
    expect(recordsOf(JSON.parse(JSON.stringify(toEvent([a!, b!, c!]))))).toEqual([[a, c], [b]]);
  });

  it('tells where its records lie without decoding them all', () => {
    const [{ span }] = partitionsOf(eventWith({ key: 'YQ==' }, { offset: 8, value: '????' }, { offset: 11 }));
    expect(span).toEqual({ topic: 't', partition: 0, first: 7, last: 11, count: 3, bytes: 4 });
  });

  it('leaves out a partition without records', () => {
    expect(recordsOf(eventWith())).toEqual([]);
  });

  it.each([
    [null, 'This is not a Kafka event'],
    [{ Records: [{ body: 'private' }] }, 'its fields are Records)'],
    [{ records: [] }, 'no "records" map'],
    [{ records: { 't-0': {} } }, 'records["t-0"] is not a list'],
    [{ records: { 't-0': [null] } }, 'records["t-0"][0] is not an object'],
    [eventWith({}, { topic: undefined }), 'records["t-0"][1] has no "topic"'],
    [eventWith({}, { key: '?aaa' }, {}), 'records["t-0"][1] has a "key" that is not base64'],
    [eventWith({ offset: '7' }), 'has no whole number as "offset"'],
    [eventWith({ value: '{"a": 1}' }), 'has a "value" that is not base64'],
    [eventWith({ key: { a: 1 } }), 'has a "key" that is not base64'],
    [eventWith({ headers: { h: [1] } }), '"headers" that are not a list'],
    [eventWith({ headers: [{ h: 'text' }] }), 'header "h" that is no list of bytes'],
  ])('explains what is wrong with %j', (event, message) => {
    expect(() => recordsOf(event)).toThrow(message);
  });
});
