import type { FunctionDefinition } from '../definition/model.js';
import { LONG, type DataType } from '../values/data-type.js';
import { expectFlow, required, warnOfIneffective, type Flow, type RuleInput } from './flow.js';
import { TopologyError } from './graph.js';
import type { Aggregation, StoreSpec, WindowSpec } from './model.js';
import { claimStore } from './stores.js';
import { sendOldValues } from './table-rules.js';
import { MESSAGE, partitionedByKey, throughTopic } from './topics.js';
import { expectSameType, pairOf, returning, typed } from './type-checks.js';

declare module './model.js' {
  interface NodeKinds {
    tableGroupBy: { fn: FunctionDefinition };
    aggregate: { aggregation: Aggregation; window?: WindowSpec; store: string };
    tableAggregate: { aggregation: Aggregation; inputType: DataType; store: string };
  }
}

/** More would make one record update so many windows that no batch could finish. */
const MAX_WINDOWS_PER_RECORD = 100_000;

export function groupByKey(input: RuleInput<'groupByKey'>): Flow {
  return { kind: 'grouped', node: partitionedByKey(input, true) };
}

export function groupBy({ graph, site, flow, operation }: RuleInput<'groupBy'>): Flow {
  const { kind, node } = expectFlow(flow, site, 'stream', 'table');
  const row = [node.keyType, node.valueType];
  if (kind === 'stream') {
    const fn = typed(operation.mapper, row, node.keyType, site);
    const rekeyed = graph.add({ op: 'mapKey', fn }, site, [node], { keyType: fn.resultType });
    return { kind: 'grouped', node: throughTopic(graph, site, rekeyed, { dropsKeyless: true }) };
  }
  const fn = typed(operation.mapper, row, { kind: 'tuple', items: row }, site);
  const { keyType, valueType } = pairOf(fn.resultType, `On a table, the resultType of ${fn.name}`, site);
  sendOldValues(graph, node, true);
  const changes = graph.add({ op: 'tableGroupBy', fn }, site, [node], { keyType, valueType: MESSAGE });
  return { kind: 'groupedTable', node: throughTopic(graph, site, changes, {}), rowType: valueType };
}

function unwindowed({ site, flow }: RuleInput): Flow & { kind: 'grouped' } {
  const grouped = expectFlow(flow, site, 'grouped');
  if (grouped.window) throw new TopologyError(`${site.label} cannot follow a window step.`, site.at);
  return grouped;
}

export function cogroup(input: RuleInput<'cogroup'>): Flow {
  const { graph, site, operation } = input;
  const { aggregator, stream } = operation;
  const grouped = unwindowed(input);
  const refuse = (message: string) => new TopologyError(message, site.at);
  if (!grouped.cogroup) {
    // KSML 1.3 ignores `stream` on a first cogroup. Such a definition has to keep running, so this is only a warning.
    warnOfIneffective(input, ['stream'], 'that follows no other cogroup');
    return { ...grouped, cogroup: [{ grouped, aggregator }] };
  }
  const name = required(stream, 'stream', 'after another cogroup', site);
  const other = input.result(name, 'grouped');
  if (other.window || other.cogroup) throw refuse(`"${name}" must be saved straight after groupBy or groupByKey.`);
  if (grouped.cogroup.some((earlier) => earlier.grouped === other))
    throw refuse(`"${name}" is already part of this cogroup.`);
  expectSameType('key', grouped.node.keyType, other.node.keyType, site, 'Group both by keys of one type.');
  graph.copartition(grouped.node, other.node);
  return { ...grouped, cogroup: [...grouped.cogroup, { grouped: other, aggregator }] };
}

export function windowByTime(input: RuleInput<'windowByTime'>): Flow {
  const { site, operation } = input;
  const { windowType, grace = 0 } = operation;
  const situation = `with windowType ${windowType}`;
  if (windowType === 'sliding') {
    const size = required(operation.timeDifference, 'timeDifference', situation, site);
    return { ...unwindowed(input), window: { type: 'sliding', size, grace } };
  }
  const size = required(operation.duration, 'duration', situation, site);
  const advance = windowType === 'hopping' ? required(operation.advanceBy, 'advanceBy', situation, site) : size;
  if (advance > size || size / advance > MAX_WINDOWS_PER_RECORD) {
    const least = Math.ceil(size / MAX_WINDOWS_PER_RECORD);
    throw new TopologyError(`advanceBy must lie between ${least} ms and the duration, ${size} ms.`, site.at);
  }
  return { ...unwindowed(input), window: { type: 'time', size, advance, grace } };
}

export function windowBySession(input: RuleInput<'windowBySession'>): Flow {
  const { inactivityGap: gap, grace = 0 } = input.operation;
  return { ...unwindowed(input), window: { type: 'session', gap, grace } };
}

function windowNeeds(window: WindowSpec): Pick<StoreSpec, 'type' | 'retention' | 'layout' | 'windowSize'> {
  if (window.type === 'session') {
    const { gap, grace } = window;
    return { type: 'session', windowSize: 0, retention: gap + grace, layout: `sessions, gap ${gap} ms` };
  }
  const { type, size, grace } = window;
  const layout = type === 'time' ? `windows of ${size} ms every ${window.advance} ms` : `sliding windows of ${size} ms`;
  return { type: 'window', windowSize: size, retention: (type === 'time' ? size : 2 * size) + grace, layout };
}

function finish(input: RuleInput<Aggregation['type']>, aggregation: Aggregation, valueType: DataType): Flow {
  const { graph, site } = input;
  const flow = expectFlow(input.flow, site, 'grouped', 'groupedTable');
  const window = flow.kind === 'grouped' ? flow.window : undefined;
  const { keyType } = flow.node;
  const needs = window ? windowNeeds(window) : { type: 'keyValue' as const, retention: 0 };
  const store = claimStore(graph, site, input.operation.store, { ...needs, keyType, valueType, caching: true });
  if (store.retention < needs.retention) {
    // In KSML, the cache keeps open windows past a retention that is too short. A longer retention does that here.
    if (store.caching) store.retention = needs.retention;
    else
      graph.warn(
        `Store "${store.name}" forgets windows that are still open. Give it a retention of at least ${needs.retention}ms.`,
        store.at,
      );
  }
  const emits = {
    keyType: window ? { kind: 'windowed' as const, key: keyType, notation: keyType.notation } : keyType,
    valueType,
    nullIsValue: false,
  };
  const settings =
    flow.kind === 'grouped'
      ? { op: 'aggregate' as const, aggregation, window, store: store.name }
      : { op: 'tableAggregate' as const, aggregation, inputType: flow.rowType, store: store.name };
  const parents = (flow.kind === 'grouped' && flow.cogroup?.map(({ grouped }) => grouped.node)) || [flow.node];
  return { kind: 'table', node: graph.add(settings, site, parents, emits) };
}

function notCogrouped({ site, flow }: RuleInput): void {
  if (flow.kind === 'grouped' && flow.cogroup) {
    throw new TopologyError(`${site.label} cannot follow cogroup. Use aggregate.`, site.at);
  }
}

export function count(input: RuleInput<'count'>): Flow {
  notCogrouped(input);
  return finish(input, { type: 'count' }, LONG);
}

export function reduce(input: RuleInput<'reduce'>): Flow {
  const { site, operation } = input;
  notCogrouped(input);
  const flow = expectFlow(input.flow, site, 'grouped', 'groupedTable');
  const type = flow.kind === 'grouped' ? flow.node.valueType : flow.rowType;
  const situation = flow.kind === 'grouped' ? 'on a grouped stream' : 'on a grouped table';
  const reducer = (key: 'reducer' | 'adder' | 'subtractor') =>
    returning(required(operation[key], key, situation, site), [type, type], type, site);
  warnOfIneffective(input, flow.kind === 'grouped' ? ['adder', 'subtractor'] : ['reducer'], situation);
  const aggregation: Aggregation =
    flow.kind === 'grouped'
      ? { type: 'reduce', adder: reducer('reducer') }
      : { type: 'reduce', adder: reducer('adder'), subtractor: reducer('subtractor') };
  return finish(input, aggregation, type);
}

export function aggregate(input: RuleInput<'aggregate'>): Flow {
  const { site, operation } = input;
  const flow = expectFlow(input.flow, site, 'grouped', 'groupedTable');
  const { window, cogroup: [firstInput, ...otherInputs] = [] } = flow.kind === 'grouped' ? flow : {};
  const cogrouper = firstInput?.aggregator;
  const onTable = flow.kind === 'groupedTable';
  const sessions = window?.type === 'session';
  const situation = onTable ? 'on a grouped table' : sessions ? 'on session windows' : 'on this stream';
  const needed = (key: 'aggregator' | 'adder' | 'subtractor' | 'merger') =>
    required(operation[key], key, situation, site);
  const unused = [...(onTable ? [] : ['adder', 'subtractor']), ...(onTable || cogrouper ? ['aggregator'] : [])];
  warnOfIneffective(input, sessions ? unused : [...unused, 'merger'], situation);

  const adder = cogrouper ?? needed(onTable ? 'adder' : 'aggregator');
  const [first, second] = cogrouper ? [adder, operation.initializer] : [operation.initializer, adder];
  const type = first.resultType ?? required(second.resultType, 'resultType', 'with these functions', site);
  const args = [flow.node.keyType, onTable ? flow.rowType : flow.node.valueType, type];
  const aggregation: Aggregation = {
    type: 'aggregate',
    initializer: returning(operation.initializer, [], type, site),
    adder: returning(adder, args, type, site),
    subtractor: onTable ? returning(needed('subtractor'), args, type, site) : undefined,
    merger: sessions ? returning(needed('merger'), [flow.node.keyType, type, type], type, site) : undefined,
  };
  if (otherInputs.length > 0) {
    aggregation.otherAdders = otherInputs.map(({ grouped: { node }, aggregator }) =>
      returning(aggregator, [node.keyType, node.valueType, type], type, site),
    );
  }
  return finish(input, aggregation, type);
}
