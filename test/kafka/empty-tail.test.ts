// A broker answers with nothing both when compaction has emptied a partition's tail and when tiered storage is slow.
import { expect, it } from 'vitest';
import { fetchFrom } from '../../lib/kafka/fetch.js';
import { NO_LIMITS } from '../../lib/kafka/topic-config.js';

function fetchWith(config: object) {
  const result = {
    errorCode: 0,
    startOffset: 0,
    lastStableOffset: 5,
    highWatermark: 5,
    batches: Buffer.alloc(0),
    aborted: [],
  };
  const cluster = {
    timeouts: { request: 15_000 },
    locate: async () => ({ leader: {}, version: { topicId: 'id', leaderEpoch: 0 } }),
    connectionTo: async () => ({ supports: async () => true, send: async () => ({ errorCode: 0, result }) }),
    config: async () => ({ ...NO_LIMITS, ...config }),
  };
  return fetchFrom(cluster as never, { topic: 'rows', partition: 0, offset: 3 });
}

it('passes the empty tail of a compacted topic', async () => {
  const { nextOffset, warning } = await fetchWith({ isCompacted: true });

  expect([nextOffset, warning]).toEqual([5, undefined]);
});

it("passes it with a warning where it may not read the topic's settings", async () => {
  expect(await fetchWith({ unknownBecause: 'no right' })).toMatchObject({
    nextOffset: 5,
    warning: expect.stringContaining('taken for compaction'),
  });
});

it('does not pass it in a topic with tiered storage', async () => {
  await expect(fetchWith({ isTiered: true })).rejects.toThrow('Kafka returns no records from offset 3');
});
