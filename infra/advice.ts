// What packaging tells the user: settings that do not do what they seem to, and what costs money while idle.
import { FAMILIES } from '../lib/notations/table.js';
import { costNotice } from '../lib/producers/cost.js';
import type { DeployedPipeline, Deployment } from './deployment.js';
import { adviceOnGlueKeys } from './glue.js';
import { notationsIn } from './manifest.js';

export function adviceOn(deployment: Deployment): string[] {
  return [
    ...deployment.pipelines.flatMap((pipeline) => onPipeline(pipeline, deployment)),
    ...onRegistries(deployment),
    ...adviceOnGlueKeys(deployment.plan),
  ];
}

function onPipeline({ planned, settings, mappings }: DeployedPipeline, { cluster }: Deployment): string[] {
  const advice: string[] = [];
  if (planned.dynamicOutputs && !settings.dynamicTopics && cluster.access.authentication === 'iam') {
    advice.push(
      `${planned.id} picks topics at run time, so its role may write to every topic of the cluster. ` +
        'Narrow that with dynamicTopics, such as ["alerts-*"].',
    );
  }
  for (const { topic } of planned.inputs.filter(({ offsetReset }) => offsetReset?.policy === 'none')) {
    advice.push(`Lambda has no offsetResetPolicy "none": without committed offsets, ${topic} is read from its start.`);
  }
  if (planned.topology.stores.length > 0 && mappings.some(({ takeOverFrom }) => takeOverFrom)) {
    advice.push(
      `${planned.id} takes over offsets but not state, so its stores start empty. ` +
        'To rebuild them from the topics, set takeOverFrom to false for it.',
    );
  }
  return advice;
}

function onRegistries({ plan, settings }: Deployment): string[] {
  const withSecret = Object.keys(settings.registrySecrets ?? {}).map((name) => name.toLowerCase());
  return notationsIn(plan)
    .filter(
      ({ family, name, vendor }) => 'registered' in FAMILIES[family] && vendor !== 'glue' && !withSecret.includes(name),
    )
    .filter(({ config }) => !Object.keys(config).some((key) => key.endsWith('registry.url')))
    .map(
      ({ name }) =>
        `The notation ${name} has no schema registry, so it cannot read or write a topic. ` +
        'Set custom.ksml.schemaRegistryUrl.',
    );
}

export function costNotices({ pipelines, producers }: Deployment): string[] {
  const provisioned = pipelines.filter(({ settings }) => settings.provisionedPollers).map(({ planned }) => planned.id);
  const pollers =
    `Provisioned pollers are billed while idle too: about $133 a month for each mapping or poller group of ` +
    `${provisioned.join(', ')}.`;
  return [
    ...producers.flatMap(
      ({ planned, settings }) => costNotice(planned, { memoryMb: settings.memorySize, architecture: 'arm64' }) ?? [],
    ),
    ...(provisioned.length > 0 ? [pollers] : []),
  ];
}
