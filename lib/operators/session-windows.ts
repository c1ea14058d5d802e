import type { SessionStore } from '../stores/session.js';
import type { Entry } from '../stores/store.js';
import type { WindowSpec } from '../topology/model.js';
import type { Aggregator } from './aggregator.js';
import type { Operator, Wiring } from './operator.js';
import { advanceStreamTime, noteLate } from './outcomes.js';
import { windowOutput } from './window-output.js';

/** A record joins the sessions within the gap on either side into one. */
export function sessionWindows(
  wiring: Wiring<'aggregate'>,
  { gap, grace }: WindowSpec & { type: 'session' },
  aggregator: Aggregator,
): Operator {
  const store = wiring.context.store<SessionStore>(wiring.node.store);
  const output = windowOutput(wiring, store, (key, { start, end }) => store.get(key, start, end));
  return {
    ...output,
    process(record) {
      const { key, timestamp } = record;
      if (key === null) return void wiring.outcomes.note('noKey');
      const closedBefore = advanceStreamTime(store.space, timestamp, wiring.outcomes) - grace - gap;
      const neighbours: Entry[] = [];
      // A key's sessions do not overlap, so the first that starts too late ends the search.
      for (const session of store.find({ keys: [key, key], from: timestamp - gap })) {
        if (session.window!.start > timestamp + gap) break;
        neighbours.push(session);
      }
      const start = Math.min(timestamp, ...neighbours.map(({ window }) => window!.start));
      const end = Math.max(timestamp, ...neighbours.map(({ window }) => window!.end));
      const merged = neighbours.reduce((total, { value }) => aggregator.merge(key, total, value), aggregator.initial());
      if (end < closedBefore) {
        noteLate(wiring.outcomes, 'late', end + gap + grace, closedBefore + gap + grace);
        return wiring.context.countLate();
      }

      // Kafka Streams forwards a session's update as a new record, without headers, unless a cache does it.
      const cause = store.spec.caching ? record : { ...record, headers: [] };
      // If a session starts and ends at this record's timestamp, it keeps its window, so it needs no tombstone.
      const replaced = start === end ? [] : neighbours;
      for (const { window, value } of replaced) {
        store.put(key, null, window!.start, window!.end);
        output.send(cause, window!, { value: null, timestamp: window!.end }, value);
      }
      const value = aggregator.add(key, record.value, merged);
      store.put(key, value, start, end);
      const overwritten = start === end ? (neighbours[0]?.value ?? null) : null;
      output.send(cause, { start, end }, { value, timestamp: end }, overwritten, null);
    },
  };
}
