import type { FunctionDefinition } from '../definition/model.js';
import { ANY, BOOLEAN, STRUCT, type DataType } from '../values/data-type.js';
import { expectFlow, warnOfIneffective, type Flow, type RuleInput } from './flow.js';
import type { Emits } from './graph.js';
import type { NodeSettings } from './model.js';
import { filterTable, mapTableValues } from './table-rules.js';
import { otherStream, throughTopic } from './topics.js';
import { checkArguments, expectSameType, itemOf, pairOf, partitionerOf, returning, typed } from './type-checks.js';

declare module './model.js' {
  interface NodeKinds {
    filter: { fn: FunctionDefinition };
    filterNot: { fn: FunctionDefinition };
    peek: { fn: FunctionDefinition };
    mapKey: { fn: FunctionDefinition };
    mapValue: { fn: FunctionDefinition };
    map: { fn: FunctionDefinition };
    flatMap: { fn: FunctionDefinition };
    flatMapValues: { fn: FunctionDefinition };
    mapMetadata: { fn: FunctionDefinition };
    convert: { key: boolean; value: boolean };
    merge: object;
  }
}

/** Adds a node to a stream. If `emits` has a key type, the stream counts as rekeyed, even if no key really changes. */
function extend({ graph, site, flow }: RuleInput, settings: NodeSettings, emits: Emits = {}): Flow {
  const { node, rekeyed } = expectFlow(flow, site, 'stream');
  return {
    kind: 'stream',
    node: graph.add(settings, site, [node], emits.valueType ? { ...emits, nullIsValue: true } : emits),
    rekeyed: rekeyed || emits.keyType !== undefined,
  };
}

function pair({ flow }: RuleInput): DataType[] {
  return [flow.node.keyType, flow.node.valueType];
}

export function filter(input: RuleInput<'filter' | 'filterNot'>): Flow {
  const { operation, site, flow } = input;
  const fn = returning(operation.if, pair(input), BOOLEAN, site);
  if (expectFlow(flow, site, 'stream', 'table').kind === 'table') return filterTable(input, fn);
  warnOfIneffective(input, ['store'], 'on a stream');
  return extend(input, { op: operation.type, fn });
}

export { filter as filterNot };

export function transformValue(input: RuleInput<'transformValue'>): Flow {
  const { operation, site, flow } = input;
  const fn = typed(operation.mapper, pair(input), flow.node.valueType, site);
  if (expectFlow(flow, site, 'stream', 'table').kind === 'table') return mapTableValues(input, fn);
  warnOfIneffective(input, ['store'], 'on a stream');
  return extend(input, { op: 'mapValue', fn }, { valueType: fn.resultType });
}

export function transformKey(input: RuleInput<'transformKey'>): Flow {
  const fn = typed(input.operation.mapper, pair(input), input.flow.node.keyType, input.site);
  return extend(input, { op: 'mapKey', fn }, { keyType: fn.resultType });
}

export function transformKeyValue(input: RuleInput<'transformKeyValue'>): Flow {
  const fn = typed(input.operation.mapper, pair(input), { kind: 'tuple', items: pair(input) }, input.site);
  return extend(input, { op: 'map', fn }, pairOf(fn.resultType, `The resultType of ${fn.name}`, input.site));
}

export function transformKeyValueToKeyValueList(input: RuleInput<'transformKeyValueToKeyValueList'>): Flow {
  const { operation, site } = input;
  const fn = typed(operation.mapper, pair(input), { kind: 'list', item: { kind: 'tuple', items: pair(input) } }, site);
  const item = itemOf(fn.resultType, `The resultType of ${fn.name}`, site);
  return extend(input, { op: 'flatMap', fn }, pairOf(item, `Each item in the resultType of ${fn.name}`, site));
}

export function transformKeyValueToValueList(input: RuleInput<'transformKeyValueToValueList'>): Flow {
  const fn = typed(input.operation.mapper, pair(input), { kind: 'list', item: ANY }, input.site);
  const valueType = itemOf(fn.resultType, `The resultType of ${fn.name}`, input.site);
  return extend(input, { op: 'flatMapValues', fn }, { valueType });
}

export function transformMetadata(input: RuleInput<'transformMetadata'>): Flow {
  return extend(input, { op: 'mapMetadata', fn: typed(input.operation.mapper, pair(input), STRUCT, input.site) });
}

function convert(input: RuleInput<'convertKey' | 'convertValue' | 'convertKeyValue'>): Flow {
  const { type, into } = input.operation;
  const emits: Emits =
    type === 'convertKeyValue'
      ? pairOf(into, '"into"', input.site)
      : { [type === 'convertKey' ? 'keyType' : 'valueType']: into };
  return extend(input, { op: 'convert', key: type !== 'convertValue', value: type !== 'convertKey' }, emits);
}

export { convert as convertKey, convert as convertValue, convert as convertKeyValue };

export function peek(input: RuleInput<'peek'>): Flow {
  checkArguments(input.operation.forEach, pair(input), input.site);
  return extend(input, { op: 'peek', fn: input.operation.forEach });
}

export function merge(input: RuleInput<'merge'>): Flow {
  const { graph, site, flow, operation } = input;
  const { node, rekeyed } = expectFlow(flow, site, 'stream');
  const { node: other, rekeyed: isOtherRekeyed } = otherStream(input, operation.stream);
  expectSameType('key', node.keyType, other.keyType, site, 'Add a convertKey step before it.');
  expectSameType('value', node.valueType, other.valueType, site, 'Add a convertValue step before it.');
  return { kind: 'stream', node: graph.add({ op: 'merge' }, site, [node, other]), rekeyed: rekeyed || isOtherRekeyed };
}

export function repartition({ graph, site, flow, operation }: RuleInput<'repartition'>): Flow {
  const options = { partitions: operation.numberOfPartitions, partitioner: partitionerOf(operation.partitioner, site) };
  const node = throughTopic(graph, site, expectFlow(flow, site, 'stream').node, options);
  return { kind: 'stream', node, rekeyed: false };
}
