import { increment } from '../stores/space.js';
import { TimeOrderedBuffer } from '../stores/time-ordered-buffer.js';
import { SetupError } from '../support/errors.js';
import { restoreRecord, saveRecord } from './messages.js';
import type { Operator, StreamRecord, Wiring } from './operator.js';
import { advanceStreamTime, untilStreamTime } from './outcomes.js';
import { windowOf } from './window-output.js';

/** The prefix of the buffer's index, which maps each key to the time under which it waits. */
const INDEX = 'k';

/** Holds back the latest update of each row until its window closes or its time limit has passed. */
export function suppress(wiring: Wiring<'suppress'>): Operator {
  const { node, parents, context, outcomes, forward, view, restoring } = wiring;
  const { until, maxRecords = Infinity, maxBytes = Infinity } = node;
  const { space, keys } = context.store(node.buffer);
  const buffer = new TimeOrderedBuffer(space, context);
  const delay = until.type === 'timeLimit' ? until.duration : until.grace;
  const isFull = () => (space.counter('records') ?? 0) > maxRecords || (space.counter('bytes') ?? 0) > maxBytes;

  function waiting(key: string): { time: number; item: string } | undefined {
    const time = space.get(INDEX + key);
    return time === undefined ? undefined : { time: Number(time), item: buffer.get(Number(time), key)! };
  }

  function hold(record: StreamRecord, streamTime: number): void {
    const key = keys.encode(record.key);
    const earlier = waiting(key);
    const time = earlier?.time ?? (until.type === 'timeLimit' ? record.timestamp : windowOf(record.key).end);
    const item = saveRecord(
      earlier ? { ...record, old: restoreRecord(earlier.item, node).old } : record,
      node.valueType,
    );
    buffer.put(time, key, item);
    if (earlier) outcomes.count('replaced');
    outcomes.held?.end(key, 'replaced');
    outcomes.note('waiting')?.because(untilStreamTime(time + delay, streamTime));
    outcomes.held?.hold(key);
    increment(space, 'bytes', item.length - (earlier?.item.length ?? 0));
    if (earlier) return;
    space.put(INDEX + key, String(time));
    increment(space, 'records');
  }

  function release({ key, item }: { key: string; item: string }): void {
    space.put(INDEX + key, null);
    increment(space, 'records', -1);
    increment(space, 'bytes', -item.length);
    const record = restoreRecord(item, node);
    // Nobody has seen a window before it closes, so there is nothing for its tombstone to delete.
    if (record.value === null && until.type !== 'timeLimit') {
      outcomes.count('replaced');
      return outcomes.held?.end(key, 'replaced');
    }
    outcomes.count('released');
    outcomes.held?.take(key);
    context.release(record, forward);
  }

  return {
    process(record) {
      // A restored row that was held here would later be released as a new update.
      if (restoring) return forward(record);
      const streamTime = advanceStreamTime(space, record.timestamp, outcomes);
      hold(record, streamTime);
      for (const taken of buffer.due(streamTime - delay)) release(taken);
      if (until.type === 'windowCloses' && isFull()) {
        throw new SetupError(
          `The buffer of suppress in pipeline ${node.pipeline} is full. Raise or remove maxRecords and maxBytes.`,
        );
      }
      for (const taken of buffer.due(Infinity, isFull)) release(taken);
    },
    view(key) {
      const held = waiting(keys.encode(key));
      if (!held) return view(parents[0]!.id)(key);
      const { old = null, timestamp } = restoreRecord(held.item, node);
      return old === null ? undefined : { value: old, timestamp };
    },
  };
}
