// KSML 2.0 changes the meaning of some things, which keep their 1.3 meaning here. A definition that uses an addition of
// 2.0 was probably written for 2.0, so it gets a warning for each such thing. Python is judged only by its text.
import type {
  Definition,
  Finding,
  FunctionDefinition,
  PipelineBody,
  PipelineDefinition,
  Position,
} from '../definition/model.js';
import type { StoreSpec, Topology, TopologyNode } from '../topology/model.js';
import { functionsOf, showsTimestamps } from '../topology/uses.js';

const ADDED_METHODS = /\.(?:range|reverseRange|reverseAll|prefixScan|putAll|peekNextKey|\w+WithTimestamp)\(/;
const IMPORTS_KSML = /^\s*(?:from\s+ksml\s+import|import\s+ksml\b)/m;
const READS = 'get|all|fetch|fetchAll|backwardAll|backwardFetch|backwardFetchAll';
const WRITES_THAT_READ = 'delete|putIfAbsent';
const TAKE_NULL_AS_VALUE = ['aggregate', 'tableLookup', 'globalLookup', 'streamJoin'];
const KEEP_VALUES = ['sink', 'source', 'mapKey', 'peek', 'filter', 'filterNot', 'branch', 'case', 'merge', 'punctuate'];

type Difference = [at: Position, message: string];

const textOf = ({ code, expression }: FunctionDefinition) => `${code?.text ?? ''}\n${expression?.text ?? ''}`;

export function warnOfLaterMeanings(
  definition: Definition,
  { subTopologies }: Topology,
  modules: Record<string, string>,
): Finding[] {
  const nodes = subTopologies.flatMap((each) => each.nodes);
  const functions = [...new Map(nodes.flatMap(functionsOf).map((fn) => [fn.name, fn])).values()];
  const shared = [
    ...definition.functions.flatMap((fn) => [fn.globalCode?.text, fn.type === 'generic' ? textOf(fn) : '']),
    ...Object.entries(modules).flatMap(([path, text]) => (/^(?!ksml\b).*\.py$/.test(path) ? text : [])),
  ].join('\n');
  const python = [shared, ...functions.map(textOf)].join('\n');
  const usesAddition =
    definition.pipelines.flatMap(bodiesOf).some(hasAddedOperation) ||
    functions.some((fn) => fn.takesMappedKey) ||
    (functions.some((fn) => fn.stores.length > 0) && ADDED_METHODS.test(python)) ||
    (IMPORTS_KSML.test(python) && !Object.keys(modules).some((path) => /^ksml(\.py$|\/)/.test(path)));
  // Both versions of KSML treat these result names differently from us, so every definition gets this warning.
  if (!usesAddition) return asWarnings(ofResultNames(definition));

  return asWarnings([
    ...subTopologies.flatMap(({ stores }) => stores.flatMap((store) => ofStore(store, functions, shared))),
    ...nodes.flatMap((node) => ofTombstones(node, nodes)),
    ...functions.flatMap(ofPartitioner),
    ...ofResultNames(definition),
  ]);
}

function asWarnings(differences: Difference[]): Finding[] {
  return differences.map(([at, message]) => ({ severity: 'warning', at, message }));
}

function bodiesOf(body: PipelineBody): PipelineBody[] {
  return [body, ...(body.sink?.type === 'branch' ? body.sink.branches.flatMap(bodiesOf) : [])];
}

function hasAddedOperation({ via }: PipelineBody): boolean {
  const isResult = (value: unknown) => (value as { kind?: string } | undefined)?.kind === 'result';
  return via.some(
    (operation, at) =>
      operation.type === 'punctuate' ||
      (operation.type === 'cogroup' && at > 0 && operation.stream !== undefined) ||
      Object.values(operation).some(isResult),
  );
}

/** Whether a function calls one of these methods on the store, or hands the store on while some code calls one. */
function calls(
  fn: FunctionDefinition,
  { name, alias }: StoreSpec,
  methods: string,
  shared: string,
  usesAnswer = false,
): boolean {
  return fn.stores
    .filter((listed) => listed === name || listed === alias)
    .some((listed) => {
      const escaped = listed.replace(/\W/g, '\\$&');
      const store = `(?:(?<![\\w.'"])${escaped}\\b|stores\\[["']${escaped}["']\\])`;
      const finds = (owner: string, text: string) =>
        new RegExp(`${usesAnswer ? '(?<!(?:^|:)[ \\t]*)' : ''}${owner}\\.(?:${methods})\\(`, 'm').test(text);
      const own = `${fn.code?.text ?? ''}\nreturn ${fn.expression?.text ?? ''}`;
      const isHandedOn = new RegExp(`${store}(?!\\.)`).test(own);
      return finds(store, own) || (isHandedOn && finds('\\b\\w+', `${own}\n${shared}`));
    });
}

function ofStore(store: StoreSpec, functions: FunctionDefinition[], shared: string): Difference[] {
  const { name, type, manual, laterOn = [] } = store;
  const isCalled = (methods: string) => functions.some((fn) => calls(fn, store, methods, shared));
  const readers = functions.filter(
    (fn) => calls(fn, store, READS, shared) || calls(fn, store, WRITES_THAT_READ, shared, true),
  );
  const differences = (showsTimestamps(store) && !store.versioned ? readers : []).map((fn): Difference => [
    fn.at,
    `Store "${name}" is timestamped, so get, delete, putIfAbsent, fetch and all give a dict of "value" and "timestamp" ` +
      'here, as in KSML 1.3. KSML 2.0 gives the bare value. The methods that end in WithTimestamp mean the same in both.',
  ]);
  const matters = {
    versioned: true,
    caching: !manual && !store.retainDuplicates && !store.versioned,
    timestamped: manual
      ? isCalled('\\w+WithTimestamp')
      : store.persistent && !store.caching && !store.versioned && !store.retainDuplicates,
    // `persistent` decides the order in which the windows of several keys are listed.
    persistent: type !== 'keyValue' && isCalled('\\w*(?:[aA]ll|[fF]etch|[fF]indSessions)\\w*'),
  };
  const switches = laterOn.filter((key) => matters[key]).map((key) => (key === 'versioned' ? 'persistent' : key));
  if (switches.length === 0) return differences;
  const keys = [...new Set(switches)].map((key) => `"${key}"`).join(' and ');
  return [
    ...differences,
    [
      store.at,
      `Store "${name}" leaves out ${keys}. That means false here, as in KSML 1.3, and true in KSML 2.0. Write the one that you mean.`,
    ],
  ];
}

/** Whether a None can get past this node. A filter that mentions None is assumed to remove it. */
function mayPassNone(node: TopologyNode, nodes: TopologyNode[]): boolean {
  if ((node.op === 'filter' || node.op === 'filterNot') && /\bNone\b/.test(textOf(node.fn))) return false;
  if (node.op === 'punctuate' && /\bforward\(.*\bNone\b/.test(textOf(node.fn))) return true;
  const isBehindTopic = node.op === 'source' && node.internal;
  const feeders = nodes.filter((other) =>
    isBehindTopic ? other.op === 'sink' && other.topic === node.topic : node.parents.includes(other.id),
  );
  return !KEEP_VALUES.includes(node.op) || feeders.length === 0 || feeders.some((other) => mayPassNone(other, nodes));
}

function ofTombstones(node: TopologyNode, nodes: TopologyNode[]): Difference[] {
  const parents = TAKE_NULL_AS_VALUE.includes(node.op) ? nodes.filter(({ id }) => node.parents.includes(id)) : [];
  if (!parents.some((parent) => parent.nullIsValue && mayPassNone(parent, nodes))) return [];
  const message =
    `${node.label} takes a None that is JSON or a function's result for a value here, as in KSML 1.3. KSML 2.0 skips it ` +
    'as a tombstone. To have the same in both, put a filter with "value is not None" before it.';
  return [[node.at, message]];
}

function ofPartitioner(fn: FunctionDefinition): Difference[] {
  if (fn.type !== 'streamPartitioner' || !/\bheaders\b/.test(textOf(fn))) return [];
  return [[fn.at, 'A partitioner has no parameter "headers" here, as in KSML 1.3. Only KSML 2.0 gives it one.']];
}

function ofResultNames({ pipelines, topics }: Definition): Difference[] {
  const saved = pipelines.flatMap(bodiesOf).flatMap(({ sink }) => (sink?.type === 'as' ? [sink] : []));
  // A pipeline without a sink is saved under its own name, which matters only once a later one uses that name.
  const isUsedAfter = (name: string, at: number) =>
    pipelines.slice(at + 1).some((later) => sourcesOf(later).some((source) => source?.name === name));
  const unnamed = pipelines.filter(({ sink, name }, at) => !sink && isUsedAfter(name, at));
  return [...saved, ...unnamed]
    .filter(({ name }) => topics.some((topic) => topic.name === name))
    .map(({ name, at }) => [
      at,
      `"${name}" is also a declared topic, which is what that name reads here. KSML 1.3 reads the pipeline's result ` +
        'instead, and KSML 2.0 objects to the name. Rename one.',
    ]);
}

function sourcesOf(pipeline: PipelineDefinition): ({ name?: string } | undefined)[] {
  const steps = bodiesOf(pipeline).flatMap(({ via }) => via);
  const others = steps.flatMap((step) => ['stream', 'table'].map((key) => Reflect.get(step, key) as { name?: string }));
  return [pipeline.from, ...others];
}
