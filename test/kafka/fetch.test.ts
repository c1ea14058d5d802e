import { expect, it } from 'vitest';
import { describeWithKafka, uniqueName } from '../helpers/kafka.js';

describeWithKafka('fetching from Kafka', (kafka) => {
  it('reports the end of the partition, also for an offset past it', async () => {
    const topic = await kafka.createTopic();
    await kafka.write(topic, [{}, {}]);
    const end = {
      ...(await kafka.client.logVersion(topic, 0)),
      records: [],
      startOffset: 0,
      endOffset: 2,
      highWatermark: 2,
    };
    expect(await kafka.client.fetch(topic, 0, 2)).toEqual({ ...end, nextOffset: 2 });
    expect(await kafka.client.fetch(topic, 0, 50)).toEqual({ ...end, nextOffset: 50 });
  });

  it('reads a backlog in bounded fetches, leaving out a batch that is cut off', async () => {
    const topic = await kafka.createTopic();
    await kafka.write(topic, Array(3).fill({ value: Buffer.alloc(600_000) }));
    const { records, ...offsets } = await kafka.client.fetch(topic, 0, 0);
    expect([records.length, offsets]).toMatchObject([1, { nextOffset: 1, endOffset: 3, highWatermark: 3 }]);
  });

  it("gives the broker's time on a topic that stamps its records", async () => {
    const topic = await kafka.createTopic(1, { 'message.timestamp.type': 'LogAppendTime' });
    const before = Date.now();
    await kafka.write(topic, [{ timestamp: 1 }, { timestamp: 9 }]);
    const [first, second] = await kafka.read(topic);
    expect(first!.timestamp).toBeGreaterThanOrEqual(before);
    expect(second).toMatchObject({ timestamp: first!.timestamp, timestampType: 'LOG_APPEND_TIME' });
  });

  it('reads just the first batch with a limit of one byte', async () => {
    const topic = await kafka.createTopic();
    for (let batch = 0; batch < 3; batch++) await kafka.write(topic, [{}, {}]);
    expect((await kafka.client.fetch(topic, 0, 2, 1)).records.map(({ offset }) => offset)).toEqual([2, 3]);
  });

  it('gives the new id of a topic that was created again, whatever it has cached', async () => {
    const topic = await kafka.createTopic();
    const old = await kafka.client.logVersion(topic, 0);
    expect(old).toEqual({ topicId: expect.stringMatching(/^[\w-]{22}$/), leaderEpoch: 0 });
    await kafka.admin.deleteTopics([topic]);
    await expect.poll(() => kafka.admin.createTopics([{ name: topic, partitions: 1 }])).toEqual([topic]);
    const { topicId } = await kafka.client.fetch(topic, 0, 0);
    expect(topicId).not.toBe(old.topicId);
    expect(await kafka.client.logVersion(topic, 0, true)).toMatchObject({ topicId });
  });

  it('finds the offset for a time', async () => {
    const topic = await kafka.createTopic();
    await kafka.write(topic, [{ timestamp: 10 }, { timestamp: 20 }, { timestamp: 30 }]);
    const offsets = [undefined, -1, 11, 30, 31].map((time) => kafka.client.offsetAt(topic, 0, time));
    expect(await Promise.all(offsets)).toEqual([0, 0, 1, 2, 3]);
  });

  it("gives a group's offset only where it has committed one", async () => {
    const [topic, group] = [await kafka.createTopic(2), uniqueName('group')];
    expect(await kafka.client.committedOffset(group, topic, 1)).toBeUndefined();
    await kafka.admin.commitOffsets(group, topic, new Map([[1, 0]]));
    expect(await kafka.client.committedOffset(group, topic, 0)).toBeUndefined();
    expect(await kafka.client.committedOffset(group, topic, 1)).toBe(0);
  });

  it('names a partition that does not exist', async () => {
    const topic = await kafka.createTopic(2);
    await expect(kafka.client.fetch(topic, 2, 0)).rejects.toThrow(`Topic "${topic}" has no partition 2: it has 2.`);
  });
});

describeWithKafka('administering Kafka', (kafka) => {
  it('creates only the topics that are missing, and leaves the others as they are', async () => {
    const [old, added, absent] = [await kafka.createTopic(2), uniqueName('added'), uniqueName('absent')];
    const topics = [old, added].map((name) => ({ name, partitions: 3 }));
    expect(await kafka.admin.createTopics(topics)).toEqual([added]);
    expect(await kafka.admin.createTopics(topics)).toEqual([]);
    expect(Object.fromEntries(await kafka.admin.partitionCounts([old, added, absent]))).toEqual({
      [old]: 2,
      [added]: 3,
    });
  });

  it('lets two deploys create the same topic at once', async () => {
    const topics = [{ name: uniqueName('raced'), partitions: 1 }];
    const created = await Promise.all([kafka.admin.createTopics(topics), kafka.admin.createTopics(topics)]);
    expect(created.flat()).toEqual([topics[0]!.name]);
  });

  it("passes on the broker's reason for refusing a topic", async () => {
    await expect(kafka.createTopic(1, { 'no.such.setting': '1' })).rejects.toThrow(/create topic.*no\.such\.setting/);
  });

  it('gives the offsets of each partition', async () => {
    const topic = await kafka.createTopic(2);
    await kafka.write(topic, [{ partition: 1 }]);
    expect(await kafka.admin.offsets(topic)).toEqual([
      { earliest: 0, latest: 0 },
      { earliest: 0, latest: 1 },
    ]);
  });
});
