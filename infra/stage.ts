// The settings that make one definition differ between stages: its topics, its values and its producers.
import { didYouMean } from '../lib/definition/findings.js';
import type { Project } from '../lib/definition/model.js';
import type { Plan } from '../lib/plan/model.js';
import { SetupError } from '../lib/support/errors.js';
import { stageTopic, type StageTopics } from '../lib/support/topic-name.js';
import type { FunctionOverrides, Settings } from './settings.js';

/** Undefined if the settings map nothing. */
export function stageTopicsOf({ topics = {} }: Settings): StageTopics | undefined {
  const { prefix = '', names = {} } = topics;
  if (prefix === '' && Object.keys(names).length === 0) return undefined;
  return { prefix, names: Object.entries(names).sort(([a], [b]) => (a < b ? -1 : 1)) };
}

/** `unmapped` is the plan with the definition's own names. */
export function checkStageTopics(unmapped: Plan, { definitions }: Project, settings: Settings): void {
  const stage = stageTopicsOf(settings);
  const internal = new Set(unmapped.internalTopics.map(({ name }) => name));
  const known = new Set(
    [
      ...definitions.flatMap(({ topics }) => topics.map(({ topic }) => topic)),
      ...unmapped.pipelines.flatMap(({ inputs }) => inputs.map(({ topic }) => topic)),
      ...[...unmapped.pipelines, ...unmapped.producers].flatMap(({ outputs }) => outputs),
      ...[settings, ...Object.values(settings.pipelines ?? {})].flatMap(({ deadLetterTopic }) => deadLetterTopic ?? []),
    ].filter((topic) => !internal.has(topic)),
  );
  const named = stage?.names.map(([name]) => name) ?? [];
  const unknown = named.find((name) => !known.has(name));
  if (unknown !== undefined && !unmapped.pipelines.some(({ dynamicOutputs }) => dynamicOutputs)) {
    throw new SetupError(
      `custom.ksml.topics.names.${unknown} is not a topic of ${settings.definition}.${didYouMean(unknown, known)}`,
    );
  }
  const sources = new Map<string, string>();
  for (const name of new Set([...known, ...named])) {
    const target = stageTopic(stage, name);
    if (sources.has(target)) {
      throw new SetupError(
        `custom.ksml.topics maps both "${sources.get(target)}" and "${name}" to "${target}", which would mix their ` +
          'records. Give each a topic of its own.',
      );
    }
    sources.set(target, name);
  }
}

/** The settings that name topics, with this stage's names. */
export function withStageTopics<Own extends FunctionOverrides>(own: Own, { stageTopics: stage, runner }: Plan): Own {
  const { deadLetterTopic, dynamicTopics = ['*'] } = own;
  const [head = '', tail = ''] = (runner.topicPattern ?? '').split('{topic}');
  // An entry may be written with the runner file's pattern or without, and has to mean the same in every stage.
  const hasPattern = (entry: string) => entry.startsWith(head) && entry.slice(head.length).endsWith(tail);
  const plain = dynamicTopics.map((entry) =>
    hasPattern(entry) ? entry.slice(head.length, entry.length - tail.length) : entry,
  );
  const covers = (pattern: string, name: string) =>
    new RegExp(`^${pattern.replaceAll('.', '\\.').replaceAll('*', '.*')}$`).test(name);
  const targets = plain.flatMap((pattern) => [
    stageTopic(stage, pattern),
    ...(stage?.names ?? []).filter(([name]) => covers(pattern, name)).map(([, target]) => target),
  ]);
  const granted = [...new Set([...(stage ? [] : dynamicTopics), ...targets.map((topic) => head + topic + tail)])];
  return {
    ...own,
    deadLetterTopic: deadLetterTopic && stageTopic(stage, deadLetterTopic),
    // Without `dynamicTopics` or a prefix, every topic is allowed. The setting stays unset, and packaging warns.
    dynamicTopics: own.dynamicTopics || stage?.prefix ? granted : undefined,
  };
}

export function plainValues({ environment = {} }: Settings): Record<string, string> {
  return Object.fromEntries(Object.entries(environment).filter(([, value]) => typeof value === 'string')) as never;
}

/** Tells each producer function which of its producers are off, and which values they can read. */
export function withStageProducers(plan: Plan, settings: Settings): Plan {
  const { enabled = true, disabled = [] } = settings.producers ?? {};
  const keysOf = (namespace: string, name: string) => [name, `${namespace}.${name}`];
  const known = plan.producers.flatMap((fn) => fn.producers.flatMap(({ name }) => keysOf(fn.namespace, name)));
  const unknown = disabled.find((key) => !known.includes(key));
  if (unknown !== undefined) {
    throw new SetupError(
      `custom.ksml.producers.disabled names "${unknown}", which is not a producer of ${settings.definition}.` +
        didYouMean(unknown, known),
    );
  }
  const producers = plan.producers.map((fn) => {
    const isOff = (name: string) => !enabled || keysOf(fn.namespace, name).some((key) => disabled.includes(key));
    return { ...fn, switchedOff: fn.producers.map(({ name }) => name).filter(isOff), values: plainValues(settings) };
  });
  return { ...plan, producers };
}
