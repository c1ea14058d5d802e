// A foreign-key join and a table's groupBy send messages of their own through internal topics. These are their words.
import type { TopologyNode } from '../../topology/model.js';

export type MessageKind = 'request' | 'answer' | 'change';

type ByOperator = Partial<Record<TopologyNode['op'], MessageKind>>;
const SENT: ByOperator = { subscribe: 'request', respond: 'answer', tableGroupBy: 'change' };
const RECEIVED: ByOperator = { respond: 'request', resolve: 'answer', tableAggregate: 'change' };

export function messageBetween(from: TopologyNode, to: TopologyNode): MessageKind | undefined {
  return from.op === 'source' && from.internal ? RECEIVED[to.op] : SENT[from.op];
}

const textOf = (field: unknown) => (typeof field === 'string' ? field : JSON.stringify(field));

export function messageText(kind: MessageKind, json: string): string {
  const fields: unknown = JSON.parse(json);
  if (!Array.isArray(fields)) return json;
  const [first, second] = fields as unknown[];
  if (kind === 'answer')
    return second === null ? '(there is no row to join)' : `(the row to join is ${textOf(second)})`;
  if (kind === 'request')
    return `(row ${textOf(second)} ${first === 'watch' ? 'refers to this key' : 'does not refer to this key any more'})`;
  const parts = [second !== null && `subtract ${textOf(second)}`, first !== null && `add ${textOf(first)}`];
  return `(${parts.filter(Boolean).join(', ')})`;
}
