// The template as Serverless has compiled it, with the provider's settings and the service's own additions.
import { SetupError } from '../lib/support/errors.js';
import type { Resources } from './cloudformation.js';
import { checkLimit, checkResourceCount, LIMITS, policySize } from './limits.js';
import type { Stack } from './stack.js';

export interface CompiledTemplate {
  Resources: Resources;
}

type Variables = Record<string, unknown>;

/** The service's changes to generated resources, by logical id. */
export type Extensions = Record<string, { Properties?: Record<string, unknown> }>;

function functionsOf({ Resources }: CompiledTemplate, { functions }: Stack) {
  const names = Object.values(functions).map(({ name }) => name);
  return Object.entries(Resources)
    .map(([id, { Type, Properties }]) => ({ id, Type, Properties }))
    .filter(({ Type, Properties }) => Type === 'AWS::Lambda::Function' && names.includes(`${Properties.FunctionName}`));
}

/**
 * Takes the provider's layers and log settings off our functions, and returns a warning for each. The layers were built
 * for other runtimes and architectures. The log settings would send logs and metrics to a group that the role cannot
 * write to and the alarms do not read.
 */
export function keepProviderOut(template: CompiledTemplate, stack: Stack, extensions: Extensions = {}): string[] {
  const warnings = new Set<string>();
  const ownOnly = 'applies to your own functions only, not to those of the definition.';
  for (const { id, Properties: properties } of functionsOf(template, stack)) {
    if (properties.LoggingConfig) warnings.add(`provider.logs.lambda ${ownOnly}`);
    if (properties.Layers && !extensions[id]?.Properties?.Layers) {
      warnings.add(`provider.layers ${ownOnly} To give one of those a layer, set its Layers in resources.extensions.`);
      // A wrapper or a preloaded script from a layer that is not there would stop the runtime from starting.
      const { Variables } = properties.Environment as { Variables: Variables };
      for (const name of ['AWS_LAMBDA_EXEC_WRAPPER', 'NODE_OPTIONS']) {
        if (!String(Variables[name]).includes('/opt/')) continue;
        delete Variables[name];
        warnings.add(`provider.environment.${name} names a file of a layer, so it ${ownOnly}`);
      }
    }
    delete properties.Layers;
    delete properties.LoggingConfig;
  }
  return [...warnings];
}

/**
 * Serverless saves the template with indentation, and tools such as cfn-lint check that file's size against the limit.
 */
export function fitsWhenIndented(template: CompiledTemplate): boolean {
  return Buffer.byteLength(JSON.stringify(template, null, 2)) <= LIMITS.template.most;
}

/** Throws for what AWS would refuse, and returns warnings. */
export function checkTemplate(template: CompiledTemplate, stack: Stack): string[] {
  const { Resources } = template;
  checkResourceCount(Object.keys(Resources).length);
  const split = 'Split the definitions over several services, or set custom.ksml.alarms and dashboard to false.';
  // Serverless uploads the template without indentation.
  checkLimit('template', Buffer.byteLength(JSON.stringify(template)), 'The template', split);
  for (const { Properties } of functionsOf(template, stack)) {
    const { FunctionName, Environment, Tags = [] } = Properties;
    const bytes = Buffer.byteLength(JSON.stringify((Environment as { Variables: Variables }).Variables));
    const remedy = 'Move values from provider.environment to the functions that need them.';
    checkLimit('environment', bytes, `The environment of ${FunctionName}`, remedy);
    const tags = (Tags as unknown[]).length;
    checkLimit('tags', tags, `${FunctionName}`, 'Set fewer in custom.ksml.tags and provider.tags.');
  }
  return Object.keys(stack.resources).flatMap((id) => {
    const { Type, Properties } = Resources[id]!;
    if (Type === 'AWS::IAM::Role') checkRole(id, Properties);
    return Type === 'AWS::Lambda::EventSourceMapping' ? checkRetries(id, Properties) : [];
  });
}

function checkRole(id: string, { Policies = [] }: Record<string, unknown>): void {
  const sizes = (Policies as { PolicyDocument: object }[]).map(({ PolicyDocument }) => policySize(PolicyDocument));
  const remedy =
    'Let that function use fewer topics, schemas or secrets, or shorter names, as by splitting a pipeline.';
  const size = sizes.reduce((sum, one) => sum + one, 0);
  checkLimit('rolePolicies', size, `The policies of the role ${id}`, remedy);
}

/**
 * With any of these settings, Lambda gives up on a failing batch. A failure destination alone does so after ten
 * retries.
 */
function checkRetries(id: string, properties: Record<string, unknown>): string[] {
  const about = (name: string) =>
    `The mapping ${id} has ${name}, with which Lambda drops whole batches, also during an outage. ` +
    'Take it out of resources.extensions, and set custom.ksml.deadLetterTopic to put bad records aside.';
  const destinations = properties.DestinationConfig as { OnFailure?: { Destination?: unknown } } | undefined;
  if (destinations?.OnFailure?.Destination) throw new SetupError(about('DestinationConfig'));
  return ['MaximumRetryAttempts', 'MaximumRecordAgeInSeconds']
    .filter((name) => Number(properties[name] ?? -1) !== -1)
    .map(about);
}
