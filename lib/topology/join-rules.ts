import type {
  FunctionDefinition,
  OperationDefinition,
  ResultReference,
  StoreDefinition,
  TopicDefinition,
} from '../definition/model.js';
import { ANY, type DataType } from '../values/data-type.js';
import { expectFlow, required, warnOfIneffective, type Flow, type RuleInput } from './flow.js';
import { TopologyError } from './graph.js';
import type { NodeSettings, TopologyNode } from './model.js';
import { claimBuffer, claimStore } from './stores.js';
import { allowLookups, optionalStore, sendOldValues } from './table-rules.js';
import { MESSAGE, otherStream, partitionedByKey, tableOf, throughTopic } from './topics.js';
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
/** One type serves all three joins, since `join` has every setting that `leftJoin` and `outerJoin` have. */
type JoinInput = RuleInput<JoinType> & { operation: Omit<OperationDefinition & { type: 'join' }, 'type'> };

const KINDS: Record<JoinType, JoinKind> = { join: 'inner', leftJoin: 'left', outerJoin: 'outer' };
const REKEY = 'Change the key with a convertKey or transformKey step first.';

function joinerOf({ site, operation }: JoinInput, left: TopologyNode, right: TopologyNode): TypedFunction {
  return typed(operation.valueJoiner, [left.keyType, left.valueType, right.valueType], right.valueType, site);
}

function joined(input: JoinInput, settings: NodeSettings & Joining, parents: TopologyNode[], rekeyed = false): Flow {
  const emits = { valueType: settings.joiner.resultType, nullIsValue: true };
  return { kind: 'stream', node: input.graph.add(settings, input.site, parents, emits), rekeyed };
}

function refuseOuter({ site, operation }: JoinInput, what: string): void {
  if (operation.type === 'outerJoin') throw new TopologyError(`There is no outerJoin ${what}. Use leftJoin.`, site.at);
}

function joinStream(input: JoinInput, stream: TopicDefinition | ResultReference): Flow {
  const { graph, site, operation } = input;
  const join = KINDS[operation.type];
  const left = partitionedByKey(input, join === 'inner');
  const right = partitionedByKey({ ...input, flow: otherStream(input, stream) }, join !== 'outer', '-other-side');
  expectSameType('key', left.keyType, right.keyType, site, REKEY);
  graph.copartition(left, right);
  const difference = required(operation.timeDifference, 'timeDifference', 'with a stream', site);
  const { grace = 0 } = operation;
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
    sideStore(operation.thisStore, left, '-this'),
    sideStore(operation.otherStore, right, '-other'),
  ];
  const unmatched = join === 'inner' ? undefined : claimBuffer(graph, site, '-unmatched', left.keyType, ANY);
  const joiner = joinerOf(input, left, right);
  return joined(input, { op: 'streamJoin', join, joiner, difference, grace, stores, unmatched }, [left, right]);
}

function lookUpTable(input: JoinInput, table: TopologyNode): Flow {
  const { graph, site, operation } = input;
  refuseOuter(input, 'of a stream with a table');
  warnOfIneffective(
    input,
    ['foreignKeyExtractor', 'partitioner', 'otherPartitioner', 'store'],
    'of a stream with a table',
  );
  const join = KINDS[operation.type];
  const left = partitionedByKey(input, join === 'inner');
  expectSameType('key', left.keyType, table.keyType, site, REKEY);
  graph.copartition(left, table);
  const { grace } = operation;
  allowLookups(graph, table);
  const store = 'store' in table ? graph.stores.get(table.store ?? '') : undefined;
  if (grace !== undefined && !(store?.versioned && store.historyRetention >= grace)) {
    throw new TopologyError(
      `With grace, the table's store must be persistent and versioned, with a historyRetention of at least ${grace}ms.`,
      site.at,
    );
  }
  const buffer = grace === undefined ? undefined : claimBuffer(graph, site, '-buffer', left.keyType, left.valueType);
  const joiner = joinerOf(input, left, table);
  return joined(input, { op: 'tableLookup', join, joiner, table: table.id, grace, buffer }, [left]);
}

function lookUpGlobalTable(input: JoinInput, definition: TopicDefinition): Flow {
  const { graph, site, operation } = input;
  refuseOuter(input, 'with a global table');
  const { node: left, rekeyed } = expectFlow(input.flow, site, 'stream');
  const table = tableOf(graph, definition, site.pipeline);
  const declared = required(operation.mapper, 'mapper', 'with a global table', site);
  const mapper = typed(declared, [left.keyType, left.valueType], table.keyType, site);
  expectSameType('key', mapper.resultType, table.keyType, site, `Change the resultType of ${mapper.name}.`);
  const joiner = joinerOf(input, left, table);
  return joined(
    input,
    { op: 'globalLookup', join: KINDS[operation.type], mapper, joiner, store: table.store },
    [left],
    rekeyed,
  );
}

function joinByForeignKey(input: JoinInput, left: TopologyNode, right: TopologyNode): Flow {
  const { graph, site, operation } = input;
  refuseOuter(input, 'on a foreign key');
  const join = KINDS[operation.type];
  const extractor = typed(operation.foreignKeyExtractor!, [left.valueType], right.keyType, site);
  expectSameType('key', extractor.resultType, right.keyType, site, `Change the resultType of ${extractor.name}.`);

  const asks = graph.add({ op: 'subscribe', join, extractor }, site, [left], {
    keyType: right.keyType,
    valueType: MESSAGE,
  });
  const partitioner = partitionerOf(operation.otherPartitioner, site);
  const asked = throughTopic(graph, site, asks, { suffix: '-subscriptions', partitioner });
  graph.copartition(asked, right);

  const subscriptions = claimBuffer(graph, site, '-subscribers', right.keyType, left.keyType);
  const answers = graph.add({ op: 'respond', subscriptions }, site, [asked, right], { keyType: left.keyType });
  // An answer returns to the partition that asked, so the left table's partitioner is not needed.
  const answered = throughTopic(graph, site, answers, { suffix: '-responses' });
  graph.copartition(answered, left);

  const joiner = joinerOf(input, left, right);
  const valueType = joiner.resultType;
  const store = claimStore(graph, site, operation.store, { type: 'keyValue', keyType: left.keyType, valueType }).name;
  const settings = { op: 'resolve' as const, join, joiner, table: left.id, rightType: right.valueType, store };
  return { kind: 'table', node: graph.add(settings, site, [answered], { valueType, nullIsValue: false }) };
}

function joinTables(input: JoinInput, right: TopologyNode): Flow {
  const { graph, site, operation, flow } = input;
  const left = flow.node;
  warnOfIneffective(input, ['grace'], 'of two tables');
  for (const side of [left, right]) sendOldValues(graph, side, true);
  if (operation.foreignKeyExtractor) return joinByForeignKey(input, left, right);
  warnOfIneffective(input, ['partitioner', 'otherPartitioner'], 'without a foreignKeyExtractor');
  expectSameType('key', left.keyType, right.keyType, site, 'Join on a foreignKeyExtractor.');
  graph.copartition(left, right);
  const joiner = joinerOf(input, left, right);
  const store = optionalStore(input, joiner.resultType);
  const settings = { op: 'tableJoin' as const, join: KINDS[operation.type], joiner, store };
  return { kind: 'table', node: graph.add(settings, site, [left, right], { valueType: joiner.resultType }) };
}

export function join(input: JoinInput): Flow {
  const { graph, site, operation, flow } = input;
  if (operation.stream) return joinStream(input, operation.stream);
  if (operation.globalTable) return lookUpGlobalTable(input, operation.globalTable);
  const named = operation.table!;
  const table = named.kind === 'result' ? input.result(named.name, 'table').node : tableOf(graph, named, site.pipeline);
  return expectFlow(flow, site, 'stream', 'table').kind === 'stream'
    ? lookUpTable(input, table)
    : joinTables(input, table);
}

export { join as leftJoin, join as outerJoin };
