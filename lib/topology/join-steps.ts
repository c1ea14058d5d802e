import type { FunctionDefinition, Step, StoreDefinition, TopicDefinition } from '../definition/model.js';
import { ANY, type DataType } from '../types/data-type.js';
import { expectFlow, required, warnOfIneffective, type Flow, type StepInput } from './flow.js';
import { TopologyError } from './graph.js';
import type { TopologyNode } from './model.js';
import { claimBuffer, claimStore } from './stores.js';
import { optionalStore, sendOldValues } from './table-steps.js';
import { addSource, MESSAGE, partitionedByKey, tableOf, throughTopic } from './topics.js';
import { expectSameType, partitionerOf, typed, type TypedFunction } from './type-checks.js';

declare module './model.js' {
  interface NodeKinds {
    streamJoin: Joining & { difference: number; grace: number; stores: [string, string]; unmatched?: string };
    /** `table` is the id of the node that is looked up. */
    tableLookup: Joining & { table: number; grace?: number; buffer?: string };
    globalLookup: Joining & { mapper: FunctionDefinition; store: string };
    tableJoin: Joining & { store?: string };
    /** The three parts of a foreign-key join: beside the left table, beside the right table, and back on the left. */
    subscribe: { join: JoinKind; extractor: FunctionDefinition };
    respond: { subscriptions: string };
    resolve: Joining & { table: number; rightType: DataType; store: string };
  }
}

type JoinType = 'join' | 'leftJoin' | 'outerJoin';
type JoinKind = 'inner' | 'left' | 'outer';
type Joining = { join: JoinKind; joiner: FunctionDefinition };
/** The keys of `join` include those of the other two. */
type JoinInput = StepInput<JoinType> & { step: Omit<Step & { type: 'join' }, 'type'> };

const KINDS: Record<JoinType, JoinKind> = { join: 'inner', leftJoin: 'left', outerJoin: 'outer' };
const REKEY = 'Change the key with a convertKey or transformKey step first.';

function joinerOf({ site, step }: JoinInput, left: TopologyNode, right: TopologyNode): TypedFunction {
  return typed(step.valueJoiner, [left.keyType, left.valueType, right.valueType], right.valueType, site);
}

function refuseOuter({ site, step }: JoinInput, what: string): void {
  if (step.type === 'outerJoin') throw new TopologyError(`There is no outerJoin ${what}. Use leftJoin.`, site.at);
}

function joinStream(input: JoinInput, stream: TopicDefinition): Flow {
  const { graph, site, step } = input;
  const join = KINDS[step.type];
  const left = partitionedByKey(graph, site, expectFlow(input.flow, site, 'stream'), join === 'inner');
  const right = addSource(graph, site, stream);
  expectSameType('key', left.keyType, right.keyType, site, REKEY);
  graph.copartition(left, right);
  const difference = required(step.timeDifference, 'timeDifference', 'with a stream', site);
  const { grace = 0 } = step;
  const window = { windowSize: 2 * difference, retention: 2 * difference + grace, retainDuplicates: true };
  const sideStore = (declared: StoreDefinition | undefined, { keyType, valueType }: TopologyNode, suffix: string) => {
    const store = claimStore(graph, site, declared, { type: 'window', keyType, valueType, ...window }, suffix);
    if (!store.retainDuplicates || store.windowSize !== window.windowSize || store.retention !== window.retention) {
      throw new TopologyError(
        `Store "${store.name}" does not fit the join's window. It needs retainDuplicates: true, windowSize: ` +
          `${window.windowSize}ms (twice timeDifference) and retention: ${window.retention}ms (windowSize plus grace).`,
        store.at,
      );
    }
    return store.name;
  };
  const stores: [string, string] = [
    sideStore(step.thisStore, left, '-this'),
    sideStore(step.otherStore, right, '-other'),
  ];
  const unmatched = join === 'inner' ? undefined : claimBuffer(graph, site, '-unmatched', left.keyType, ANY);
  const joiner = joinerOf(input, left, right);
  const operation = { op: 'streamJoin' as const, join, joiner, difference, grace, stores, unmatched };
  const node = graph.add(operation, site, [left, right], { valueType: joiner.resultType, nullIsValue: true });
  return { kind: 'stream', node, rekeyed: false };
}

function lookUpTable(input: JoinInput, table: TopologyNode & { store: string }): Flow {
  const { graph, site, step } = input;
  refuseOuter(input, 'of a stream with a table');
  warnOfIneffective(
    input,
    ['foreignKeyExtractor', 'partitioner', 'otherPartitioner', 'store'],
    'of a stream with a table',
  );
  const join = KINDS[step.type];
  const left = partitionedByKey(graph, site, expectFlow(input.flow, site, 'stream'), join === 'inner');
  expectSameType('key', left.keyType, table.keyType, site, REKEY);
  graph.copartition(left, table);
  const { grace } = step;
  const store = graph.stores.get(table.store)!;
  if (grace !== undefined && !(store.versioned && store.historyRetention >= grace)) {
    throw new TopologyError(
      `With grace, the table's store must be persistent and versioned, with a historyRetention of at least ${grace}ms.`,
      site.at,
    );
  }
  const buffer = grace === undefined ? undefined : claimBuffer(graph, site, '-buffer', left.keyType, left.valueType);
  const joiner = joinerOf(input, left, table);
  const operation = { op: 'tableLookup' as const, join, joiner, table: table.id, grace, buffer };
  const node = graph.add(operation, site, [left], { valueType: joiner.resultType, nullIsValue: true });
  return { kind: 'stream', node, rekeyed: false };
}

function lookUpGlobalTable(input: JoinInput, definition: TopicDefinition): Flow {
  const { graph, site, step } = input;
  refuseOuter(input, 'with a global table');
  const { node: left, rekeyed } = expectFlow(input.flow, site, 'stream');
  const table = tableOf(graph, definition, site.pipeline);
  const declared = required(step.mapper, 'mapper', 'with a global table', site);
  const mapper = typed(declared, [left.keyType, left.valueType], table.keyType, site);
  expectSameType('key', mapper.resultType, table.keyType, site, `Change the resultType of ${mapper.name}.`);
  const joiner = joinerOf(input, left, table);
  const operation = { op: 'globalLookup' as const, join: KINDS[step.type], mapper, joiner, store: table.store };
  const node = graph.add(operation, site, [left], { valueType: joiner.resultType, nullIsValue: true });
  return { kind: 'stream', node, rekeyed };
}

function joinByForeignKey(input: JoinInput, left: TopologyNode, right: TopologyNode): Flow {
  const { graph, site, step } = input;
  refuseOuter(input, 'on a foreign key');
  const join = KINDS[step.type];
  const extractor = typed(step.foreignKeyExtractor!, [left.valueType], right.keyType, site);
  expectSameType('key', extractor.resultType, right.keyType, site, `Change the resultType of ${extractor.name}.`);

  const asks = graph.add({ op: 'subscribe', join, extractor }, site, [left], {
    keyType: right.keyType,
    valueType: MESSAGE,
  });
  const partitioner = partitionerOf(step.otherPartitioner, site);
  const asked = throughTopic(graph, site, asks, { suffix: '-subscriptions', partitioner });
  graph.copartition(asked, right);

  const subscriptions = claimBuffer(graph, site, '-subscribers', right.keyType, left.keyType);
  const answers = graph.add({ op: 'respond', subscriptions }, site, [asked, right], { keyType: left.keyType });
  // An answer returns to the partition that asked, so the left table's partitioner is not needed.
  const answered = throughTopic(graph, site, answers, { suffix: '-responses' });
  graph.copartition(answered, left);

  const joiner = joinerOf(input, left, right);
  const valueType = joiner.resultType;
  const store = claimStore(graph, site, step.store, { type: 'keyValue', keyType: left.keyType, valueType }).name;
  const operation = { op: 'resolve' as const, join, joiner, table: left.id, rightType: right.valueType, store };
  return { kind: 'table', node: graph.add(operation, site, [answered], { valueType, nullIsValue: false }) };
}

function joinTables(input: JoinInput, right: TopologyNode): Flow {
  const { graph, site, step, flow } = input;
  const left = flow.node;
  warnOfIneffective(input, ['grace'], 'of two tables');
  for (const side of [left, right]) sendOldValues(graph, side, true);
  if (step.foreignKeyExtractor) return joinByForeignKey(input, left, right);
  warnOfIneffective(input, ['partitioner', 'otherPartitioner'], 'without a foreignKeyExtractor');
  expectSameType('key', left.keyType, right.keyType, site, 'Join on a foreignKeyExtractor.');
  graph.copartition(left, right);
  const joiner = joinerOf(input, left, right);
  const store = optionalStore(input, step.store, joiner.resultType);
  const operation = { op: 'tableJoin' as const, join: KINDS[step.type], joiner, store };
  return { kind: 'table', node: graph.add(operation, site, [left, right], { valueType: joiner.resultType }) };
}

export function join(input: JoinInput): Flow {
  const { graph, site, step, flow } = input;
  if (step.stream) return joinStream(input, step.stream);
  if (step.globalTable) return lookUpGlobalTable(input, step.globalTable);
  const table = tableOf(graph, step.table!, site.pipeline);
  return expectFlow(flow, site, 'stream', 'table').kind === 'stream'
    ? lookUpTable(input, table)
    : joinTables(input, table);
}

export { join as leftJoin, join as outerJoin };
