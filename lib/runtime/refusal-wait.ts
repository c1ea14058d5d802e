import { TopicRefused } from '../kafka/client.js';
import { attributesOf, isCount, isText } from '../state/attributes.js';
import type { PipelineSettings, Services } from './services.js';

/** Long enough for a deploy to create a topic, and for a new right to take effect. */
const DEFAULT_WAIT_SECONDS = 600;

/**
 * Throws until the topic has been refused to this task for `refusalWait`. The start is stored, since any instance may
 * get the retry. A refusal goes on from the one before it if that was recent, or held up the same `batch`.
 */
export async function waitOutRefusal(
  { topic, message }: TopicRefused,
  { task, batch }: { task: string; batch: string },
  services: Services,
  { refusalWait = DEFAULT_WAIT_SECONDS }: PipelineSettings,
): Promise<void> {
  const [table, now, waitMs] = [await services.table(), Math.round(services.clock.now()), refusalWait * 1000];
  const key = { pk: `${task}#refusal`, sk: topic };
  const item = await table.get(key);
  const earlier = item && attributesOf(item, { since: isCount, last: isCount, batch: isText });
  const since = earlier && (earlier.batch === batch || now - earlier.last < waitMs) ? earlier.since : now;
  await table.put({ ...key, since, last: now, batch });
  if (now >= since + waitMs) return;
  const until = new Date(since + waitMs).toISOString();
  throw new TopicRefused(`${message} It is waited for until ${until}, and then errorHandling.produce applies.`, topic);
}
