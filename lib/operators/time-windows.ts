import type { WindowStore } from '../stores/window.js';
import type { WindowSpec } from '../topology/model.js';
import type { Aggregator } from './aggregator.js';
import type { Operator, Wiring } from './operator.js';
import { advanceStreamTime, noteLate } from './outcomes.js';
import { windowOutput } from './window-output.js';

/** Tumbling and hopping windows: `[start, end)`, aligned to the epoch. */
export function timeWindows(
  wiring: Wiring<'aggregate'>,
  windows: WindowSpec & { type: 'time' },
  aggregator: Aggregator,
): Operator {
  const { size, advance: hop, grace } = windows;
  const store = wiring.context.store<WindowStore>(wiring.node.store);
  const output = windowOutput(wiring, store, (key, { start }) => store.get(key, start));
  return {
    ...output,
    process(record) {
      const { key } = record;
      if (key === null) return void wiring.outcomes.note('noKey');
      const closedBy = advanceStreamTime(store.space, record.timestamp, wiring.outcomes) - grace;
      const firstStart = Math.floor(Math.max(0, record.timestamp - size + hop) / hop) * hop;
      for (let start = firstStart; start <= record.timestamp; start += hop) {
        const end = start + size;
        if (end <= closedBy) {
          wiring.context.countLate();
          const isLast = start + hop > record.timestamp;
          if (isLast || end + hop > closedBy)
            noteLate(wiring.outcomes, isLast ? 'late' : 'partlyLate', end + grace, closedBy + grace);
          continue;
        }
        const row = store.get(key, start);
        const old = row ? row.value : aggregator.initial();
        const value = aggregator.add(key, record.value, old);
        const timestamp = Math.max(record.timestamp, row?.timestamp ?? 0);
        store.put(key, value, start, timestamp);
        output.send(record, { start, end }, { value, timestamp }, row?.value ?? null, old);
      }
    },
  };
}
