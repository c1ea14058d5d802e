// The plan with the settings applied: what each function is called, how it is sized and what it reads.
import { didYouMean } from '../lib/definition/findings.js';
import { partOfPlan } from '../lib/lambda/manifest.js';
import type { PipelineFunction, Plan, ProducerFunction } from '../lib/plan/model.js';
import { SetupError } from '../lib/support/errors.js';
import type { ClusterDetails } from './cluster.js';
import { startOf, type Mapping } from './mappings.js';
import type { FunctionNames, Names } from './names.js';
import type { DeployRecord } from './record.js';
import type { FunctionOverrides, Settings } from './settings.js';
import { withStageTopics } from './stage.js';

const DEFAULTS = {
  // This buys one whole core. Less memory is slower for the same total price, and Python cannot use a second core.
  memorySize: 1769,
  timeout: 300,
  batchSize: 10_000,
  mappings: 'enabled',
  offsetLagAlarm: 100_000,
  logLevel: 'info',
  logRetentionInDays: 30,
} satisfies FunctionOverrides;

/** A producer mostly waits, and is billed for its memory meanwhile. */
const PRODUCER_MEMORY = 1024;

export type FunctionSettings = FunctionOverrides & Required<Pick<FunctionOverrides, keyof typeof DEFAULTS>>;

export interface DeployedFunction<Planned = PipelineFunction | ProducerFunction> {
  planned: Planned;
  names: FunctionNames;
  settings: FunctionSettings;
}

export interface DeployedPipeline extends DeployedFunction<PipelineFunction> {
  mappings: Mapping[];
}

interface Ingredients {
  plan: Plan;
  settings: Settings;
  cluster: ClusterDetails;
  names: Names;
  /** The deploy before this one, if it could be read. */
  deployed?: DeployRecord;
}

export interface Deployment extends Ingredients {
  pipelines: DeployedPipeline[];
  producers: DeployedFunction<ProducerFunction>[];
}

export function deploymentOf(ingredients: Ingredients): Deployment {
  const { plan, settings, names } = ingredients;
  refuseUnknownPipelines(plan, settings);
  const pipelines = plan.pipelines.map((planned) => deployPipeline(planned, ingredients));
  const producers = plan.producers.map((planned) => ({
    planned,
    names: names.function(planned.id),
    settings: layered(settings, { memorySize: settings.memorySize ?? PRODUCER_MEMORY, ...settings.producers }),
  }));
  if (pipelines.length + producers.length === 0) {
    throw new SetupError(`${settings.definition} has no pipeline and no producer that is enabled: nothing to deploy.`);
  }
  const deployment = { ...ingredients, pipelines, producers };
  pipelines.forEach((pipeline) => checkDeadLetterTopic(pipeline, deployment));
  checkSkippedTopics(deployment);
  return deployment;
}

export function layered(service: Settings, own: FunctionOverrides = {}): FunctionSettings {
  return { ...DEFAULTS, ...service, ...own, tags: { ...service.tags, ...own.tags } };
}

function deployPipeline(planned: PipelineFunction, { plan, settings, names, deployed }: Ingredients): DeployedPipeline {
  const own = overridesFor(planned, settings);
  const merged = withStageTopics(layered(settings, own), plan);
  const before = deployed?.functions.flatMap((fn) => fn.mappings) ?? [];
  const mappings = planned.inputs.map((input): Mapping => {
    const { topic, kind } = input;
    const start = startOf(input, own.startingPosition, settings.startingPosition, plan.runner);
    const { logicalId, groupId: plainId } = names.mapping(planned.id, topic, start.identity);
    const groupId = plan.runner.groupIdPattern?.replace('{group.id}', plainId) ?? plainId;
    start.timestamp = before.find((mapping) => mapping.groupId === groupId)?.timestamp ?? start.timestamp;
    // A table never takes offsets over. It is read from its start, because the other application's rows are not here.
    const takeOverFrom = (kind === 'stream' && merged.takeOverFrom) || undefined;
    return { topic, logicalId, groupId, start, takeOverFrom };
  });
  return { planned, names: names.function(planned.id), settings: merged, mappings };
}

/** The keys under `pipelines` that reach a function. */
function keysOf({ id, namespace, pipelines }: PipelineFunction): string[] {
  return [...new Set([id, ...pipelines.flatMap((name) => [name, `${namespace}.${name}`])])];
}

function overridesFor(planned: PipelineFunction, { pipelines = {} }: Settings): FunctionOverrides {
  const merged: Record<string, unknown> = {};
  const setBy = new Map<string, string>();
  for (const key of keysOf(planned).filter((name) => Object.hasOwn(pipelines, name))) {
    for (const [setting, value] of Object.entries(pipelines[key]!)) {
      if (setBy.has(setting) && JSON.stringify(merged[setting]) !== JSON.stringify(value)) {
        throw new SetupError(
          `custom.ksml.pipelines sets ${setting} differently for "${setBy.get(setting)}" and "${key}", ` +
            `which run in one function (${planned.id}). Give it once.`,
        );
      }
      merged[setting] = value;
      setBy.set(setting, key);
    }
  }
  return merged;
}

function refuseUnknownPipelines(plan: Plan, { pipelines = {}, definition }: Settings): void {
  const known = plan.pipelines.flatMap(keysOf);
  const errors = Object.keys(pipelines)
    .filter((key) => !known.includes(key))
    .map((key) => `custom.ksml.pipelines.${key} is not a pipeline of ${definition}.${didYouMean(key, known)}`);
  if (errors.length > 0) throw new SetupError(errors.join('\n'));
}

function checkDeadLetterTopic(pipeline: DeployedPipeline, deployment: Deployment): void {
  const topic = pipeline.settings.deadLetterTopic;
  if (topic !== undefined && topicsReadBy(pipeline.planned, deployment.plan).includes(topic)) {
    throw new SetupError(
      `${pipeline.planned.id} reads its own dead-letter topic ${topic}, so a bad record would go round for ever.`,
    );
  }
}

/**
 * Checks that `skipBefore` names topics that are read. A pipeline can have several functions, and one reader is enough.
 */
function checkSkippedTopics({ pipelines, settings }: Deployment): void {
  const check = (path: string, { skipBefore = {} }: FunctionOverrides, reached: DeployedPipeline[], reader: string) => {
    const read = reached.flatMap(({ mappings }) => mappings.map(({ topic }) => topic));
    const unread = Object.keys(skipBefore).find((topic) => !read.includes(topic));
    if (unread === undefined) return;
    throw new SetupError(
      `${path}.skipBefore names the topic "${unread}", which ${reader} does not read.${didYouMean(unread, read)}`,
    );
  };
  check('custom.ksml', settings, pipelines, settings.definition);
  for (const [key, own] of Object.entries(settings.pipelines ?? {})) {
    const reached = pipelines.filter(({ planned }) => keysOf(planned).includes(key));
    check(`custom.ksml.pipelines.${key}`, own, reached, 'that pipeline');
  }
}

/** A function updates the global tables that it reads, and needs their functions' settings for that. */
export function globalTablesOf({ planned }: DeployedPipeline, { pipelines }: Deployment): DeployedPipeline[] {
  return pipelines.filter((other) => planned.globalTables.includes(other.planned.id));
}

export function topicsReadBy(planned: PipelineFunction, plan: Plan): string[] {
  return partOfPlan(plan, planned.id).pipelines.flatMap(({ inputs }) => inputs.map(({ topic }) => topic));
}
