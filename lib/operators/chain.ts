// A faster way to run adjacent stateless operations: as one chain, so that their values stay inside Python.
// Each operation's own file says what it means.
import type { TopologyNode } from '../topology/model.js';
import { Lookahead } from './lookahead.js';
import type { ChainStep, Context, Expect, Forward, Operator } from './operator.js';

export type { Chain, ChainExit, ChainResult, ChainStep } from './operator.js';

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
];

export function isChained(node: TopologyNode): boolean {
  return CHAINED.includes(node.op);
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
