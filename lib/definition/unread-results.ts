// A pipeline without a sink is valid, since a later one may read its result. If none does, the sink was likely forgotten.
import type { Definition, Finding, OperationDefinition, PipelineBody, Position } from './model.js';

interface End {
  body: PipelineBody;
  what: string;
  /** What later pipelines call its result. */
  name?: string;
  at: Position;
}

/** The definition has no errors, so no reader is missing from it. */
export function warnOfUnreadResults({ pipelines }: Definition): Finding[] {
  const ends = pipelines.flatMap((body) => endsOf({ ...body, body, what: `The pipeline "${body.name}"` }));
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

/** Functions and the `state` command can read a store, and any function may be there to log or to count. */
function hasEffect(operation: OperationDefinition): boolean {
  if (operation.type === 'peek' || operation.type === 'punctuate' || 'store' in operation) return true;
  return Object.values(operation).some((setting: unknown) => {
    const { stores, code } = setting as { stores?: string[]; code?: { text: string } };
    return !!stores?.length || /\b(log\.|metrics\.|print\()/.test(code?.text ?? '');
  });
}
