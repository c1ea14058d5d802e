// Finds the stack that `state` or `status` is about, and the plan that gives its entries their types.
import type { Command } from 'commander';
import { readDeployedRecord } from '../../../infra/aws.js';
import { Names } from '../../../infra/names.js';
import type { DeployRecord } from '../../../infra/record.js';
import { formatFinding } from '../../definition/findings.js';
import { loadPlan } from '../../plan/load.js';
import type { Plan } from '../../plan/model.js';
import { SetupError } from '../../support/errors.js';
import { serviceSettings } from '../service-settings.js';

export interface StageChoice {
  stage?: string;
  stack?: string;
  definition?: string;
  schemas?: string;
  region?: string;
  profile?: string;
}

export interface DeployedStack {
  names: Names;
  record: DeployRecord;
}

export interface DeployedStage extends DeployedStack {
  plan: Plan;
}

type Written = ReturnType<typeof serviceSettings>;

function required(written: Written, command: Command, option: string, path: string): string {
  return (
    written(path) ?? command.error(`error: give ${option}, or run this beside a serverless.yml with a plain "${path}".`)
  );
}

function stackName(choice: StageChoice, command: Command, written: Written): string {
  const needed = (option: string, path: string) => required(written, command, option, path);
  if (choice.stack && choice.stage) command.error('error: give --stack or --stage, not both.');
  const stage = () => choice.stage ?? (written('provider.stage', true) ? needed('--stage', 'provider.stage') : 'dev');
  const ownStack = () =>
    written('provider.stackName', true)
      ? needed('--stack', 'provider.stackName')
      : `${needed('--stack', 'service')}-${stage()}`;
  return choice.stack ?? ownStack();
}

export async function findStack(choice: StageChoice, command: Command): Promise<DeployedStack> {
  const written = serviceSettings();
  const stack = stackName(choice, command, written);
  // The options go into the environment, so that they also reach the client in the thread that reads pages.
  const serverlessRegion = choice.stack || written('provider.region', true) ? undefined : 'us-east-1';
  const region = choice.region ?? written('provider.region') ?? serverlessRegion;
  const profile = choice.profile ?? written('provider.profile');
  Object.assign(process.env, region && { AWS_REGION: region }, profile && { AWS_PROFILE: profile });

  const record = await readDeployedRecord(stack, {});
  if (!record) throw new SetupError(`There is no ksml-lambda stack "${stack}" in ${region ?? 'the default region'}.`);
  return { names: new Names(stack, record.generation), record };
}

export async function findStage(choice: StageChoice, command: Command): Promise<DeployedStage> {
  const written = serviceSettings();
  const stack = stackName(choice, command, written);
  const source = choice.definition ?? required(written, command, '--definition', 'custom.ksml.definition');
  const { names, record } = await findStack(choice, command);
  const { plan, findings } = await loadPlan(source, {
    topicPrefix: names.prefix,
    applyTopicPattern: true,
    stageTopics: record.stageTopics,
    deployedIds: record.functions.map(({ id }) => id),
    schemaDirectory: choice.schemas ?? written('custom.ksml.schemaDirectory'),
  });
  if (!plan) throw new SetupError(findings.map(formatFinding).join('\n'));
  const deployed = record.functions.map(({ id }) => id);
  if (![...plan.pipelines, ...plan.producers].some(({ id }) => deployed.includes(id))) {
    throw new SetupError(`${source} is not what the stack "${stack}" runs. Its functions are ${deployed.join(', ')}.`);
  }
  return { names, record, plan };
}
