// What a function does in AWS Glue Schema Registry, and the rights that this takes.
import { partOfPlan } from '../lib/lambda/manifest.js';
import { glueSettingsOf } from '../lib/notations/glue/settings.js';
import { chooseNotation } from '../lib/notations/table.js';
import type { Plan } from '../lib/plan/model.js';
import type { DataType } from '../lib/values/data-type.js';
import type { Deployment } from './deployment.js';
import { notationsIn } from './manifest.js';
import { allow, type Statement } from './policy.js';

const REGISTER = ['glue:RegisterSchemaVersion', 'glue:CreateSchema'];

/** `dynamicTopics` are the patterns of the topics that the function may pick at run time. */
export function useGlue(functionId: string, { plan }: Deployment, dynamicTopics = ['*']): Statement[] {
  const part = partOfPlan(plan, functionId);
  if (!notationsIn(part).some(({ vendor }) => vendor === 'glue')) return [];
  const writes = writtenTypes(part, dynamicTopics).flatMap(([topic, { notation = 'binary' }]) => {
    const choice = chooseNotation(notation, plan.runner.notations);
    if (choice.vendor !== 'glue') return [];
    const { connection, registryName, schemaName = topic, registers } = glueSettingsOf(choice);
    const start = `arn:\${AWS::Partition}:glue:${connection.region ?? '${AWS::Region}'}:\${AWS::AccountId}`;
    // Glue checks each action against the registry and against the schema.
    const arns = [`${start}:registry/${registryName}`, `${start}:schema/${registryName}/${schemaName}`];
    return arns.map((arn) => ({ arn, registers }));
  });
  const resources = (list: typeof writes) =>
    [...new Set(list.map(({ arn }) => arn))].map((arn) => ({ 'Fn::Sub': arn }));
  return [
    // A request by a version's id names no registry, so IAM cannot narrow it.
    ...allow(['glue:GetSchemaVersion'], ['*']),
    ...allow(['glue:GetSchemaByDefinition'], resources(writes)),
    ...allow(REGISTER, resources(writes.filter(({ registers }) => registers))),
  ];
}

function writtenTypes({ pipelines, producers }: Plan, dynamicTopics: string[]): [topic: string, type: DataType][] {
  const both = (topic: string, { keyType, valueType }: Record<'keyType' | 'valueType', DataType>) =>
    [keyType, valueType].map((type): [string, DataType] => [topic, type]);
  return [
    ...pipelines
      .flatMap(({ topology }) => topology.nodes)
      .flatMap((node) => {
        if (node.op === 'dynamicSink') return dynamicTopics.flatMap((topic) => both(topic, node));
        // Only the keys of an internal topic are written in their notation.
        return node.op === 'sink' ? both(node.topic, node).slice(0, node.internal ? 1 : 2) : [];
      }),
    ...producers.flatMap((planned) => planned.producers).flatMap(({ to }) => both(to.topic, to)),
  ];
}

/** Glue gives one schema another id under each name, and a key's partition follows from its bytes. */
export function adviceOnGlueKeys({ pipelines, runner }: Plan): string[] {
  return pipelines.flatMap(({ id, topology }) => {
    const keys = topology.nodes.flatMap((node) => {
      if (node.op !== 'source') return [];
      const choice = chooseNotation(node.keyType.notation ?? 'binary', runner.notations);
      return choice.vendor === 'glue' && !glueSettingsOf(choice).schemaName ? [node.topic] : [];
    });
    if (new Set(keys).size < 2) return [];
    return (
      `${id} reads Glue keys from ${[...new Set(keys)].join(' and ')}. Equal keys are in the same partition only if ` +
      "they were written with one schema version, so set the same schemaName for the keys' notation and their producers."
    );
  });
}
