// A left row and its right row lie in different partitions. So the left row subscribes to its foreign key through one
// internal topic, and the right side answers through another, now and whenever the right row changes.
import { createHash } from 'node:crypto';
import { keyFormat, terminated } from '../stores/keys.js';
import { AFTER_ALL } from '../stores/space.js';
import { valueOf } from '../values/json/json.js';
import { pack } from '../values/packed.js';
import type { Datum } from '../values/value.js';
import { fromField, isField, readMessage, toField, type PackedDatum } from './messages.js';
import type { Operator, StreamRecord, Wiring } from './operator.js';
import { materialised } from './table-output.js';

/**
 * What the left side sends to the right side. `watch` subscribes and asks for the right row. `leave` only unsubscribes.
 * `clear` unsubscribes and asks for an empty answer. The digest identifies the version of the left row that asked. If a
 * request is quiet, an empty answer causes a tombstone only where there is a result to delete.
 */
type Request = [
  action: 'watch' | 'leave' | 'clear',
  leftKey: string,
  digest: PackedDatum,
  partition: bigint,
  quiet: boolean,
];
type Answer = [digest: PackedDatum, right: PackedDatum, quiet: boolean];
type Subscription = [leftKey: string, digest: PackedDatum, partition: number];

const isFlag = (field: unknown) => typeof field === 'boolean';
const readRequest = (message: Datum) =>
  readMessage<Request>(message, [
    (action) => action === 'watch' || action === 'leave' || action === 'clear',
    (leftKey) => typeof leftKey === 'string',
    isField,
    (partition) => typeof partition === 'bigint' && partition >= 0 && partition < 2 ** 31,
    isFlag,
  ]);

function digestOf(value: Datum): PackedDatum {
  return value === null
    ? null
    : createHash('sha256')
        .update(pack(valueOf(value)))
        .digest('base64url')
        .slice(0, 22);
}

export function subscribe({ node, context, outcomes, forward }: Wiring<'subscribe'>): Operator {
  const extract = context.function(node.extractor, 'key');
  const foreignKeys = keyFormat(node.keyType, context.notations);
  return {
    process({ key, value, old = null, superseded, timestamp, headers }) {
      if (superseded || (value === null && old === null))
        return void outcomes.note(superseded ? 'outdated' : 'noChange');
      const [before = null, now = null] = [old, value].map((row) => (row === null ? null : extract(row)));
      const ask = (foreignKey: Datum, action: Request[0], quiet: boolean) => {
        const request: Request = [
          action,
          pack(valueOf(key)),
          digestOf(value),
          BigInt(context.origin().partition),
          quiet,
        ];
        forward({ key: foreignKey, value: request, timestamp, headers });
      };
      const moved = before !== null && (now === null || foreignKeys.encode(before) !== foreignKeys.encode(now));
      // The left row has changed, so the answers to its earlier requests will be dropped. That is why even a change
      // that gives no result has to ask for a new answer.
      if (now === null && node.join === 'inner') return ask(before, 'clear', before === null);
      if (moved) ask(before, 'leave', false);
      ask(now, now === null ? 'clear' : 'watch', node.join === 'inner' && !moved);
    },
  };
}

export function respond({ node, parents, context, outcomes, forward, view }: Wiring<'respond'>): Operator {
  const { space, keys } = context.store(node.subscriptions);
  const answer = ([leftKey, digest, partition]: Subscription, cause: StreamRecord, right: Datum, quiet: boolean) => {
    const value: Answer = [digest, toField(right, parents[1]!.valueType), quiet];
    forward({
      key: fromField(leftKey, node.keyType),
      value,
      partition,
      timestamp: cause.timestamp,
      headers: cause.headers,
    });
  };
  return {
    process(record) {
      const [action, leftKey, digest, partition, quiet] = readRequest(record.value);
      const subscription: Subscription = [leftKey, digest, Number(partition)];
      if (record.key === null) return answer(subscription, record, null, quiet);
      const place = terminated(keys.encode(record.key)) + Buffer.from(leftKey).toString('latin1');
      space.put(place, action === 'watch' ? JSON.stringify(subscription) : null);
      if (action === 'leave') return;
      const row = view(parents[1]!.id)(record.key);
      const timestamp = Math.max(record.timestamp, row?.timestamp ?? 0);
      answer(subscription, { ...record, timestamp }, action === 'watch' ? (row?.value ?? null) : null, quiet);
    },
    processRight(record) {
      if (record.superseded) return void outcomes.note('outdated');
      const prefix = terminated(keys.encode(record.key));
      for (const [, stored] of space.range(prefix, prefix + AFTER_ALL)) {
        context.release(record, () => answer(JSON.parse(stored) as Subscription, record, record.value, false));
      }
    },
  };
}

export function resolve(wiring: Wiring<'resolve'>): Operator {
  const { node, context, outcomes, view } = wiring;
  const joiner = context.function(node.joiner);
  const output = materialised(wiring, node.store);
  return {
    ...output,
    process({ key, value: message, timestamp, headers }) {
      const [digest, field, quiet] = readMessage<Answer>(message, [isField, isField, isFlag]);
      const left = view(node.table)(key)?.value ?? null;
      // The left row has changed since it asked, and the answer to that change will follow.
      if (digest !== digestOf(left)) return void outcomes.note('outdated');
      const right = fromField(field, node.rightType);
      const value = left === null || (right === null && node.join === 'inner') ? null : joiner(null, left, right);
      if (value !== null || !quiet || output.view(key)) output.update({ key, value, timestamp, headers });
      else outcomes.note(left !== null && right === null ? 'noMatch' : 'noChange');
    },
  };
}
