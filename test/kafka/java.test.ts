import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { beforeAll, expect, it } from 'vitest';
import { defaultPartition } from '../../lib/kafka/partition.js';
import { kafkaClassPath } from '../../scripts/kafka/jars.js';
import { describeWithKafka, uniqueName } from '../helpers/kafka.js';

const CODECS = ['none', 'gzip', 'snappy', 'lz4', 'zstd'];
const javaHashCode = (bytes: Buffer) => bytes.reduce((hash, byte) => (Math.imul(hash, 31) + byte) | 0, 0);

describeWithKafka("beside Kafka's Java client", (kafka) => {
  const prefix = `${uniqueName('java')}-`;
  let printed: string;

  beforeAll(async () => {
    await kafka.admin.createTopics([
      ...[...CODECS, 'transactions', 'other', 'expired'].map((name) => ({ name: prefix + name, partitions: 1 })),
      { name: `${prefix}ours`, partitions: 1, config: { 'message.timestamp.after.max.ms': `${2n ** 63n - 1n}` } },
      { name: `${prefix}keys`, partitions: 7 },
    ]);
    await kafka.write(`${prefix}expired`, [{ value: 'a' }, { value: 'b' }, { value: 'c' }]);
    const headers = [
      { key: 'h', value: Uint8Array.of(0xc3, 0xab) },
      { key: 'h', value: null },
    ];
    await kafka.write(`${prefix}ours`, [
      { timestamp: Number.MAX_SAFE_INTEGER, key: 'k', headers },
      { timestamp: 0, key: '', value: 'v' },
    ]);
    const source = fileURLToPath(new URL('JavaClient.java', import.meta.url));
    const options = ['-XX:TieredStopAtLevel=1', '-Dorg.slf4j.simpleLogger.defaultLogLevel=error'];
    const command = [...options, '-cp', await kafkaClassPath(), source, kafka.brokers.join(), prefix];
    printed = (await promisify(execFile)('java', command)).stdout;
  });

  it('writes what Java reads', () => {
    expect(printed.trim().split(/\r?\n/)).toEqual(['9007199254740991 k null h=[-61, -85] h=null', '0  v']);
  });

  it('gives each key the partition that Java gave it', async () => {
    const records = await kafka.read(`${prefix}keys`);
    expect(records).toHaveLength(201);
    expect(records.map((record) => defaultPartition(record, 7))).toEqual(records.map(({ partition }) => partition));
  });

  it.each(CODECS)('reads batches with compression %s', async (codec) => {
    const records = await kafka.read(prefix + codec);
    const noise = records.pop()!;
    expect(`${javaHashCode(noise.value!)}`).toBe(`${noise.key}`);
    expect(
      records.map(({ offset, timestamp, key, value, headers }) =>
        [offset, timestamp, key, `${value}`, ...headers.map((header) => `${header.key}=${header.value?.[0]}`)].join(),
      ),
    ).toEqual(
      Array.from({ length: 3000 }, (_, n) =>
        [n, 5000 - n, `k${n}`, n % 7 ? `v${n}`.repeat(20) : 'null', `h=${n % 256}`, 'h=undefined'].join(),
      ),
    );
  });

  it('starts in the middle of a compressed batch', async () => {
    const { records } = await kafka.client.fetch(`${prefix}lz4`, 0, 1234);
    expect(`${records[0]?.offset} ${records[0]?.key}`).toBe('1234 k1234');
  });

  it('reads only committed records, from whichever offset it starts', async () => {
    const topic = `${prefix}transactions`;
    const all = await kafka.client.fetch(topic, 0, 0);
    expect(all.records.map(({ value }) => `${value}`)).toEqual(['plain', 'committed 1', 'committed 2', 'committed 3']);
    expect([all.nextOffset, all.highWatermark]).toEqual([all.endOffset, all.endOffset + 1]);
    for (let from = 1; from <= all.highWatermark; from++) {
      expect(await kafka.client.fetch(topic, 0, from)).toEqual({
        ...all,
        records: all.records.filter(({ offset }) => offset >= from),
        nextOffset: Math.max(from, all.endOffset),
      });
    }
  });

  it('reads from the earliest record when the offset has expired', async () => {
    const topic = `${prefix}expired`;
    expect(await kafka.client.fetch(topic, 0, 0)).toMatchObject({ records: [{ offset: 2 }], nextOffset: 3 });
    expect(await kafka.admin.offsets(topic)).toEqual([{ earliest: 2, latest: 3 }]);
  });

  it("gives a group's committed offsets", async () => {
    expect(await kafka.admin.committedOffsets(`${prefix}group`, `${prefix}keys`)).toEqual(new Map([[3, 11]]));
    expect(await kafka.admin.committedOffsets(`${prefix}nobody`, `${prefix}keys`)).toEqual(new Map());
  });
});
