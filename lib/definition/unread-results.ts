// A pipeline without a sink is valid, since a later one may read its result. If none does, the sink was likely forgotten.
import type { Definition, Finding, FunctionDefinition, OperationDefinition, PipelineBody, Position } from './model.js';

const KEEPS_A_STORE = ['count', 'reduce', 'aggregate', 'toTable'];
const LOGS_OR_COUNTS = /\b(log\.|metrics\.|print\()/;
/** A call whose result is not used, unless it only fills a list or dict. */
const CALL_STATEMENT = /^ *([\w.]+\.)?(?!(append|extend|insert|add|update|setdefault|pop|remove|sort|return)\()\w+\(/m;

interface End {
  body: PipelineBody;
  what: string;
  /** What later pipelines call its result. */
  name?: string;
  at: Position;
}

/** The definition has no errors, so no reader is missing from it. */
export function warnOfUnreadResults({ pipelines }: Definition): Finding[] {
  const ends = pipelines
    // A pipeline that only names a table is there for the table's store.
    .filter(({ from, via, sink }) => sink || via.length > 0 || !['table', 'globalTable'].includes(from.kind))
    .flatMap((body) => endsOf({ body, what: `The pipeline "${body.name}"`, name: body.name, at: body.at }));
  const sources = [...pipelines.map(({ from }) => from), ...ends.flatMap(({ body }) => body.via.flatMap(otherSidesOf))];
  const read = new Set(sources.map((source) => (typeof source === 'string' ? source : resultName(source))));
  return ends.flatMap(({ body: { via, sink }, what, name, at }): Finding[] => {
    const last = via.at(-1);
    if ((sink && sink.type !== 'as') || (last && hasEffect(last))) return [];
    const result = sink ? sink.name : name;
    // An empty branch takes records away from the later ones.
    if (result === undefined ? !last : read.has(result)) return [];
    const problem = sink
      ? `No pipeline reads the result "${result}"`
      : `${what} has no sink${result === undefined ? '' : ' and no pipeline reads its result'}`;
    const advice = sink ? 'Read it with "from", or write it with "to".' : 'End it with "to", "forEach" or "print".';
    return [{ severity: 'warning', message: `${problem}, so its records go nowhere. ${advice}`, at: sink?.at ?? at }];
  });
}

function endsOf(end: End): End[] {
  const branches = end.body.sink?.type === 'branch' ? end.body.sink.branches : [];
  return [end, ...branches.flatMap((body) => endsOf({ body, what: 'This branch', at: body.at }))];
}

function otherSidesOf(operation: OperationDefinition): (string | { kind: string; name?: string })[] {
  return ['stream' in operation && operation.stream, 'table' in operation && operation.table].flatMap((s) => s || []);
}

function resultName({ kind, name }: { kind: string; name?: string }): string | undefined {
  return kind === 'result' ? name : undefined;
}

/** Functions, the state routes and the `state` command can read a store that has a name. */
function hasEffect(operation: OperationDefinition): boolean {
  if (operation.name !== undefined && KEEPS_A_STORE.includes(operation.type)) return true;
  if (operation.type === 'peek' || operation.type === 'punctuate' || 'store' in operation) return true;
  return Object.values(operation).some((setting: unknown) => {
    const { stores, code, expression } = (setting ?? {}) as Partial<FunctionDefinition>;
    const [statements, result] = [code?.text ?? '', expression?.text ?? ''];
    return !!stores?.length || LOGS_OR_COUNTS.test(`${statements}\n${result}`) || CALL_STATEMENT.test(statements);
  });
}
