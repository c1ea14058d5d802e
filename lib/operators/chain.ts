// Adjacent stateless steps run as one chain, so that their values stay inside Python.
import type { FunctionDefinition } from '../definition/model.js';
import type { TopologyNode } from '../topology/model.js';
import type { Datum } from '../types/value.js';
import { Lookahead } from './lookahead.js';
import type { Context, Forward, Operator, StreamRecord } from './operator.js';

const CHAINED = [
  'filter',
  'filterNot',
  'peek',
  'mapKey',
  'mapValue',
  'map',
  'flatMap',
  'flatMapValues',
  'branch',
  'case',
] as const;

export type ChainedNode = TopologyNode & { op: (typeof CHAINED)[number]; fn?: FunctionDefinition };

/** A node with the steps that follow it, or the number of an exit to an operator outside the chain. */
export type ChainStep = { node: ChainedNode; next: (ChainStep | number)[] };

/** A record that leaves the chain. A key or value that no step replaced is undefined. */
export interface ChainExit {
  exit: number;
  key: Datum | undefined;
  value: Datum | undefined;
}

export type ChainResult = ChainExit[] | Error;

export interface Chain {
  /** What each record gives. It may stop after a record that fails, and of several it may leave any undefined. */
  run(records: readonly StreamRecord[]): (ChainResult | undefined)[];
}

export function isChained(node: TopologyNode): node is ChainedNode {
  return (CHAINED as readonly string[]).includes(node.op);
}

export function chainOperator(root: ChainStep, exits: Forward[], context: Context): Operator {
  const chain = context.chain(root);
  const ahead = new Lookahead((records, start) => chain.run(records.slice(start)));
  return {
    expect: ahead.expect,
    process(record) {
      const result = ahead.take(record) ?? chain.run([record])[0]!;
      if (result instanceof Error) throw result;
      for (const { exit, key = record.key, value = record.value } of result) {
        exits[exit]!({ key, value, timestamp: record.timestamp, headers: record.headers });
      }
    },
  };
}
