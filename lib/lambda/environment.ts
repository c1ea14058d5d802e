// What every deployed function reads first: its manifest, its plan and its environment variables.
import { readFileSync } from 'node:fs';
import type { KafkaSettings } from '../kafka/settings.js';
import type { Plan } from '../plan/model.js';
import { readPlan } from '../plan/serialise.js';
import type { CompiledPlan } from '../python/compiler/compile-plan.js';
import { assetPath } from '../support/assets.js';
import { SetupError } from '../support/errors.js';
import { CloudWatchTelemetry } from '../telemetry/cloudwatch.js';
import { LOG_LEVELS } from '../telemetry/terminal.js';
import { COMPILED_FILE, MANIFEST_FILE, PLAN_FILE, VARIABLES, type Manifest } from './manifest.js';
import { kafkaSecrets } from './secrets.js';

function readAsset(name: string): string {
  return readFileSync(assetPath(name), 'utf8');
}

export function readManifest(): Manifest {
  return JSON.parse(readAsset(MANIFEST_FILE)) as Manifest;
}

export function readDeployedPlan(): Plan {
  return readPlan(readAsset(PLAN_FILE));
}

export function readCompiledPlan(): CompiledPlan {
  return JSON.parse(readAsset(COMPILED_FILE)) as CompiledPlan;
}

export function variable(name: keyof typeof VARIABLES): string {
  const value = process.env[VARIABLES[name]];
  if (value) return value;
  throw new SetupError(`The environment variable ${VARIABLES[name]} is not set. The deploy sets it for each function.`);
}

export function deployedTelemetry({ stack }: Manifest): CloudWatchTelemetry {
  const level = LOG_LEVELS.find((name) => name === process.env[VARIABLES.logLevel]?.toLowerCase());
  return new CloudWatchTelemetry(stack, process.env.AWS_LAMBDA_FUNCTION_NAME ?? stack, level ?? 'info');
}

export function kafkaSettings({ kafka, stack }: Manifest): KafkaSettings {
  const { authentication, tls, region } = kafka;
  const usesSasl = authentication !== 'none' && authentication !== 'mtls';
  return {
    brokers: variable('bootstrapServers').split(','),
    clientId: process.env.AWS_LAMBDA_FUNCTION_NAME ?? stack,
    tls,
    ...(usesSasl && {
      sasl: authentication === 'iam' ? { mechanism: 'aws-iam', region } : { mechanism: authentication },
    }),
    secrets: () => kafkaSecrets(kafka),
  };
}
