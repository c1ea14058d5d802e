import type { Store } from '../stores/store.js';
import { TimeQueue } from '../stores/time-queue.js';
import type { Context } from './operator.js';

/** Records that an operator holds back until stream time has passed theirs. */
export interface WaitingRoom {
  store: Store;
  queue: TimeQueue;
  /** Takes the items that are due, one at a time, for as long as `more` says. */
  due(dueBy: number, more?: () => boolean): Iterable<{ key: string; item: string }>;
}

export function waitingRoom(context: Context, name: string): WaitingRoom {
  const store = context.store(name);
  const queue = new TimeQueue(store.space);
  const rewind = () => queue.rewind();
  return {
    store,
    queue,
    *due(dueBy, more = () => true) {
      while (more()) {
        const taken = queue.take(dueBy);
        if (!taken) return;
        context.onRollback(rewind);
        yield taken;
      }
    },
  };
}
