import { TopicRefused } from '../kafka/client.js';
import { attributesOf, isCount, isText } from '../state/dynamodb/attributes.js';
import type { Batch, FunctionContext } from './function-context.js';

/** This is long enough for a deploy to create a topic, and for a new right to take effect. */
const DEFAULT_WAIT_SECONDS = 600;

/**
 * Throws until the topic has been refused to this task for `refusalWait`. The start is stored, since any instance may
 * get the retry. The wait continues from an earlier refusal if that was recent, or held up the same batch.
 */
export async function waitOutRefusal(
  context: FunctionContext,
  held: Batch | undefined,
  refusal: TopicRefused,
): Promise<void> {
  const { planned, services, settings, policy } = context;
  const { topic, message } = refusal;
  // Records for an internal or dead-letter topic are never given up.
  if (context.isInternal(topic) || topic === settings.deadLetterTopic) throw refusal;
  if (!planned.stateful && !policy.goesOn('produce')) throw refusal;
  const [table, now] = [await services.table(), Math.round(services.clock.now())];
  const waitMs = (settings.refusalWait ?? DEFAULT_WAIT_SECONDS) * 1000;
  const key = { pk: `${planned.id}#${held?.partition ?? 0}#refusal`, sk: topic };
  const batch = held ? `${held.topic} ${held.records[0]!.offset}` : '';
  const item = await table.get(key);
  const earlier = item && attributesOf(item, { since: isCount, last: isCount, batch: isText });
  const since = earlier && (earlier.batch === batch || now - earlier.last < waitMs) ? earlier.since : now;
  await table.put({ ...key, since, last: now, batch });
  if (now >= since + waitMs) return;
  const until = new Date(since + waitMs).toISOString();
  throw new TopicRefused(`${message} It is waited for until ${until}, and then errorHandling.produce applies.`, topic);
}
