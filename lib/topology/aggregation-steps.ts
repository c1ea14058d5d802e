import type { FunctionDefinition, StoreDefinition } from '../definition/model.js';
import { LONG, type DataType } from '../types/data-type.js';
import { expectFlow, required, warnOfIneffective, type Flow, type GroupedFlow, type StepInput } from './flow.js';
import { TopologyError } from './graph.js';
import type { Aggregation, StoreSpec, WindowSpec } from './model.js';
import { claimStore } from './stores.js';
import { sendOldValues } from './table-steps.js';
import { MESSAGE, partitionedByKey, throughTopic } from './topics.js';
import { pairOf, returning, typed } from './type-checks.js';

declare module './model.js' {
  interface NodeKinds {
    tableGroupBy: { fn: FunctionDefinition };
    aggregate: { aggregation: Aggregation; window?: WindowSpec; store: string };
    tableAggregate: { aggregation: Aggregation; inputType: DataType; store: string };
  }
}

/** More would make one record update so many windows that no batch could finish. */
const MAX_WINDOWS_PER_RECORD = 100_000;

export function groupByKey({ graph, site, flow }: StepInput<'groupByKey'>): Flow {
  return { kind: 'grouped', node: partitionedByKey(graph, site, expectFlow(flow, site, 'stream'), true) };
}

export function groupBy({ graph, site, flow, step }: StepInput<'groupBy'>): Flow {
  const { kind, node } = expectFlow(flow, site, 'stream', 'table');
  const row = [node.keyType, node.valueType];
  if (kind === 'stream') {
    const fn = typed(step.mapper, row, node.keyType, site);
    const rekeyed = graph.add({ op: 'mapKey', fn }, site, [node], { keyType: fn.resultType });
    return { kind: 'grouped', node: throughTopic(graph, site, rekeyed, { dropsKeyless: true }) };
  }
  const fn = typed(step.mapper, row, { kind: 'tuple', items: row }, site);
  const { keyType, valueType } = pairOf(fn.resultType, `On a table, the resultType of ${fn.name}`, site);
  sendOldValues(graph, node, true);
  const changes = graph.add({ op: 'tableGroupBy', fn }, site, [node], { keyType, valueType: MESSAGE });
  return { kind: 'groupedTable', node: throughTopic(graph, site, changes, {}), rowType: valueType };
}

function unwindowed({ site, flow }: StepInput): GroupedFlow {
  const grouped = expectFlow(flow, site, 'grouped');
  if (grouped.window) throw new TopologyError(`${site.label} cannot follow a window step.`, site.at);
  return grouped;
}

export function cogroup(input: StepInput<'cogroup'>): Flow {
  const grouped = unwindowed(input);
  if (grouped.cogroup) throw new TopologyError('cogroup cannot follow another cogroup.', input.site.at);
  return { ...grouped, cogroup: input.step.aggregator };
}

export function windowByTime(input: StepInput<'windowByTime'>): Flow {
  const { site, step } = input;
  const { windowType, grace = 0 } = step;
  const situation = `with windowType ${windowType}`;
  if (windowType === 'sliding') {
    const size = required(step.timeDifference, 'timeDifference', situation, site);
    return { ...unwindowed(input), window: { type: 'sliding', size, grace } };
  }
  const size = required(step.duration, 'duration', situation, site);
  const advance = windowType === 'hopping' ? required(step.advanceBy, 'advanceBy', situation, site) : size;
  if (size <= 0) throw new TopologyError("A window's duration must be more than 0.", site.at);
  if (advance <= 0 || advance > size || size / advance > MAX_WINDOWS_PER_RECORD) {
    const least = Math.ceil(size / MAX_WINDOWS_PER_RECORD);
    throw new TopologyError(`advanceBy must lie between ${least} ms and the duration, ${size} ms.`, site.at);
  }
  return { ...unwindowed(input), window: { type: 'time', size, advance, grace } };
}

export function windowBySession(input: StepInput<'windowBySession'>): Flow {
  const { inactivityGap: gap, grace = 0 } = input.step;
  return { ...unwindowed(input), window: { type: 'session', gap, grace } };
}

function windowNeeds(window: WindowSpec): Pick<StoreSpec, 'type' | 'retention' | 'layout' | 'windowSize'> {
  if (window.type === 'session') {
    return {
      type: 'session',
      windowSize: 0,
      retention: window.gap + window.grace,
      layout: `sessions, gap ${window.gap} ms`,
    };
  }
  const { size, grace } = window;
  return window.type === 'sliding'
    ? { type: 'window', windowSize: size, retention: 2 * size + grace, layout: `sliding windows of ${size} ms` }
    : {
        type: 'window',
        windowSize: size,
        retention: size + grace,
        layout: `windows of ${size} ms every ${window.advance} ms`,
      };
}

function finish(
  input: StepInput,
  declared: StoreDefinition | undefined,
  aggregation: Aggregation,
  valueType: DataType,
): Flow {
  const { graph, site } = input;
  const flow = expectFlow(input.flow, site, 'grouped', 'groupedTable');
  const window = flow.kind === 'grouped' ? flow.window : undefined;
  const { keyType } = flow.node;
  const needs = window ? windowNeeds(window) : { type: 'keyValue' as const, retention: 0 };
  const store = claimStore(graph, site, declared, { ...needs, keyType, valueType, caching: true });
  if (store.retention < needs.retention) {
    // KSML's cache keeps such windows alive, so a cached store has to keep them here.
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
  const operation =
    flow.kind === 'grouped'
      ? { op: 'aggregate' as const, aggregation, window, store: store.name }
      : { op: 'tableAggregate' as const, aggregation, inputType: flow.rowType, store: store.name };
  return { kind: 'table', node: graph.add(operation, site, [flow.node], emits) };
}

function notCogrouped({ site, flow }: StepInput): void {
  if (flow.kind === 'grouped' && flow.cogroup) {
    throw new TopologyError(`${site.label} cannot follow cogroup. Use aggregate.`, site.at);
  }
}

export function count(input: StepInput<'count'>): Flow {
  notCogrouped(input);
  return finish(input, input.step.store, { type: 'count' }, LONG);
}

export function reduce(input: StepInput<'reduce'>): Flow {
  const { site, step } = input;
  notCogrouped(input);
  const flow = expectFlow(input.flow, site, 'grouped', 'groupedTable');
  const type = flow.kind === 'grouped' ? flow.node.valueType : flow.rowType;
  const situation = flow.kind === 'grouped' ? 'on a grouped stream' : 'on a grouped table';
  const reducer = (key: 'reducer' | 'adder' | 'subtractor') =>
    returning(required(step[key], key, situation, site), [type, type], type, site);
  warnOfIneffective(input, flow.kind === 'grouped' ? ['adder', 'subtractor'] : ['reducer'], situation);
  const aggregation: Aggregation =
    flow.kind === 'grouped'
      ? { type: 'reduce', adder: reducer('reducer') }
      : { type: 'reduce', adder: reducer('adder'), subtractor: reducer('subtractor') };
  return finish(input, step.store, aggregation, type);
}

export function aggregate(input: StepInput<'aggregate'>): Flow {
  const { site, step } = input;
  const flow = expectFlow(input.flow, site, 'grouped', 'groupedTable');
  const { window, cogroup: cogrouper } = flow.kind === 'grouped' ? flow : {};
  const onTable = flow.kind === 'groupedTable';
  const sessions = window?.type === 'session';
  const situation = onTable ? 'on a grouped table' : sessions ? 'on session windows' : 'on this stream';
  const needed = (key: 'aggregator' | 'adder' | 'subtractor' | 'merger') => required(step[key], key, situation, site);
  const unused = [...(onTable ? [] : ['adder', 'subtractor']), ...(onTable || cogrouper ? ['aggregator'] : [])];
  warnOfIneffective(input, sessions ? unused : [...unused, 'merger'], situation);

  const adder = cogrouper ?? needed(onTable ? 'adder' : 'aggregator');
  const [first, second] = cogrouper ? [adder, step.initializer] : [step.initializer, adder];
  const type = first.resultType ?? required(second.resultType, 'resultType', 'with these functions', site);
  const args = [flow.node.keyType, onTable ? flow.rowType : flow.node.valueType, type];
  const aggregation: Aggregation = {
    type: 'aggregate',
    initializer: returning(step.initializer, [], type, site),
    adder: returning(adder, args, type, site),
    subtractor: onTable ? returning(needed('subtractor'), args, type, site) : undefined,
    merger: sessions ? returning(needed('merger'), [flow.node.keyType, type, type], type, site) : undefined,
  };
  return finish(input, step.store, aggregation, type);
}
