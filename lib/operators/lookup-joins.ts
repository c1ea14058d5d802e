import type { KeyValueStore } from '../stores/key-value.js';
import { terminated, timeKey } from '../stores/keys.js';
import { increment } from '../stores/space.js';
import type { Row } from '../stores/store.js';
import { TimeOrderedBuffer } from '../stores/time-ordered-buffer.js';
import type { Datum } from '../values/value.js';
import { writeJson } from '../values/json/json.js';
import { restoreRecord, saveRecord } from './messages.js';
import { lacksValue, type Operator, type StreamRecord, type Wiring } from './operator.js';
import { advanceStreamTime, untilStreamTime } from './outcomes.js';

function joinerOf({ node, context, outcomes, forward }: Wiring<'tableLookup' | 'globalLookup'>) {
  const joiner = context.function(node.joiner);
  const { takesMappedKey, parameters } = node.joiner;
  // `mappedKey` comes after the joiner's own parameters. Those are passed as None, which gives them their defaults.
  const declared = parameters.slice(3, -1).map(() => null);
  return ({ key, value, timestamp, headers }: StreamRecord, row: Row | undefined, mappedKey: Datum = null): void => {
    if (!row) {
      const sought = node.op === 'globalLookup' ? mappedKey : key;
      const outcome = node.join === 'left' ? 'joinedWithNone' : sought === null ? 'noKey' : 'noMatch';
      outcomes.note(outcome)?.because(`the table has no row for the key ${writeJson(sought)} at this moment`);
      if (node.join !== 'left') return;
    }
    const other = row?.value ?? null;
    const joined = takesMappedKey ? joiner(key, value, other, ...declared, mappedKey) : joiner(key, value, other);
    forward({ key, value: joined, timestamp, headers });
  };
}

/** Joins a stream with a table. With `grace`, a record first waits that long for the table's late versions. */
export function tableLookup(wiring: Wiring<'tableLookup'>): Operator {
  const { node, parents, context, outcomes, view } = wiring;
  const emit = joinerOf(wiring);
  const join = (record: StreamRecord) =>
    emit(record, record.key === null ? undefined : view(node.table)(record.key, record.timestamp));
  const store = node.buffer === undefined ? undefined : context.store(node.buffer);
  const buffer = store && new TimeOrderedBuffer(store.space, context);
  return {
    process(record) {
      const { key, timestamp } = record;
      if (lacksValue(record, parents[0]!)) return void outcomes.note('noValue');
      if (!buffer || key === null) return join(record);
      const dueBy = advanceStreamTime(buffer.space, timestamp, outcomes) - node.grace!;
      if (timestamp < dueBy) return join(record);
      const serial = timeKey(increment(buffer.space, 'serial'));
      buffer.put(timestamp, terminated(store.keys.encode(key)) + serial, saveRecord(record, parents[0]!.valueType));
      outcomes.note('waiting')?.because(untilStreamTime(timestamp + node.grace!, dueBy + node.grace!));
      outcomes.held?.hold(terminated(store.keys.encode(key)) + serial);
      for (const { key: place, item } of buffer.due(dueBy)) {
        outcomes.count('released');
        outcomes.held?.take(place);
        context.release(restoreRecord(item, parents[0]!), join);
      }
    },
  };
}

export function globalLookup(wiring: Wiring<'globalLookup'>): Operator {
  const { node, parents, context, outcomes } = wiring;
  const emit = joinerOf(wiring);
  const keyOf = context.function(node.mapper, 'key');
  const store = context.store<KeyValueStore>(node.store);
  return {
    process(record) {
      if (lacksValue(record, parents[0]!)) return void outcomes.note('noValue');
      const key = keyOf(record.key, record.value);
      emit(record, key === null ? undefined : store.get(key), key);
    },
  };
}
