// Adjacent stateless steps run as one chain, so that their values stay inside Python.
import type { FunctionDefinition } from '../definition/model.js';
import type { TopologyNode } from '../topology/model.js';
import type { Datum } from '../types/value.js';
import type { Context, Forward, StreamRecord } from './operator.js';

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

export interface Chain {
  /** What each record gives. It may stop after a record that fails. */
  run(records: readonly StreamRecord[]): (ChainExit[] | Error)[];
}

export interface ChainOperator {
  process: Forward;
  /** Announces the next records, in order, so that they can cross into Python together. */
  expect(records: readonly StreamRecord[]): void;
}

export function isChained(node: TopologyNode): node is ChainedNode {
  return (CHAINED as readonly string[]).includes(node.op);
}

export function chainOperator(root: ChainStep, exits: Forward[], context: Context): ChainOperator {
  const chain = context.chain(root);
  let expected: readonly StreamRecord[] = [];
  let position = 0;
  let results: (ChainExit[] | Error)[] = [];
  let used = 0;

  const resultOf = (record: StreamRecord): ChainExit[] | Error => {
    if (expected[position] !== record) return chain.run([record])[0]!;
    if (used === results.length) [results, used] = [chain.run(position === 0 ? expected : expected.slice(position)), 0];
    position++;
    return results[used++]!;
  };

  return {
    expect(records) {
      [expected, position, results, used] = [records, 0, [], 0];
    },
    process(record) {
      const result = resultOf(record);
      if (result instanceof Error) throw result;
      for (const { exit, key = record.key, value = record.value } of result) {
        exits[exit]!({ key, value, timestamp: record.timestamp, headers: record.headers });
      }
    },
  };
}
