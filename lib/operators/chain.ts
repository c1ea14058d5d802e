// Adjacent stateless steps run as one chain, so that their values stay inside Python.
import type { FunctionDefinition } from '../definition/model.js';
import type { TopologyNode } from '../topology/model.js';
import { Lookahead } from './lookahead.js';
import type { Context, Expect, Forward, Operator, StreamRecord } from './operator.js';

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

export interface ChainExit {
  exit: number;
  record: StreamRecord;
}

export type ChainResult = ChainExit[] | Error;

export interface Chain {
  /** What each record gives. It may stop after a record that fails, and of several it may leave any undefined. */
  run(records: readonly StreamRecord[]): (ChainResult | undefined)[];
}

export function isChained(node: TopologyNode): node is ChainedNode {
  return (CHAINED as readonly string[]).includes(node.op);
}

/** `announce` hears of the records that will leave the chain, once they are known. */
export function chainOperator(root: ChainStep, exits: Forward[], context: Context, announce?: Expect): Operator {
  const chain = context.chain(root);
  const ahead = new Lookahead(Infinity, (records) => {
    const results = chain.run(records);
    announce?.(results.flatMap((result) => (Array.isArray(result) ? result.map(({ record }) => record) : [])));
    return results;
  });
  return {
    expect: ahead.expect,
    process(record) {
      const result = ahead.take(record) ?? chain.run([record])[0]!;
      if (result instanceof Error) throw result;
      for (const leaving of result) exits[leaving.exit]!(leaving.record);
    },
  };
}
