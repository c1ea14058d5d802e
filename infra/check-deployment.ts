// Refuses the names and settings that AWS would refuse in the middle of a deploy.
import { SetupError } from '../lib/support/errors.js';
import type { Deployment } from './deployment.js';
import { checkLimit } from './limits.js';

const DEFAULT_MAXIMUM_POLLERS = 200;

export function checkDeployment(deployment: Deployment): void {
  checkNames(deployment);
  checkMappings(deployment);
  // A stack with only producers has no pollers, so the pollers' restrictions do not apply to it.
  if (deployment.pipelines.length > 0) checkPollerAccess(deployment);
  checkPollerGroups(deployment);
  const { subnetIds = [], securityGroupIds = [] } = deployment.cluster.vpc ?? {};
  checkLimit('subnets', subnetIds.length, 'Each function', 'Name fewer in custom.ksml.subnetIds.');
  checkLimit('securityGroups', securityGroupIds.length, 'Each function', 'Name fewer in custom.ksml.securityGroupIds.');
}

function checkNames({ names, pipelines, producers }: Deployment): void {
  checkLimit('stackName', names.stack.length, "The stack's name", 'Shorten the name of the service or the stage.');
  const topics = [
    ...[...pipelines, ...producers].flatMap(({ planned }) => planned.outputs),
    ...pipelines.flatMap(({ mappings }) => mappings.map(({ topic }) => topic)),
    ...pipelines.flatMap(({ settings }) => settings.deadLetterTopic ?? []),
  ];
  for (const topic of topics) {
    const remedy = "Shorten it, custom.ksml.topics.prefix, or the runner file's topic pattern.";
    checkLimit('topicName', topic.length, `The name of the topic "${topic}"`, remedy);
  }
}

function checkMappings({ pipelines }: Deployment): void {
  for (const { planned, mappings } of pipelines) {
    for (const { topic, groupId, start } of mappings) {
      const remedy = "Shorten the runner file's group.id.pattern.";
      checkLimit('groupId', groupId.length, `The name of the consumer group "${groupId}"`, remedy);
      if (!/^[\w /*:+=.@-]+$/.test(groupId)) {
        throw new SetupError(
          `Lambda does not take the consumer group "${groupId}". ` +
            "Keep the runner file's group.id.pattern to letters, digits, spaces and -/*:_+=.@.",
        );
      }
      if (start.timestamp !== undefined && start.timestamp * 1000 > Date.now()) {
        throw new SetupError(
          `${planned.id} would read ${topic} from ${new Date(start.timestamp * 1000).toISOString()}, and Lambda takes ` +
            'no start in the future. Set startingPosition to an earlier time, or to latest.',
        );
      }
    }
  }
}

function checkPollerAccess({ cluster }: Deployment): void {
  const { secretArn, caSecretArn, region } = cluster.access;
  for (const [name, secret] of Object.entries({ secretArn, caSecretArn })) {
    if (secret === undefined || secret.split(':')[3] === region) continue;
    throw new SetupError(
      `custom.ksml.${name} is in ${secret.split(':')[3]}, and Lambda's pollers read secrets of their own region only. ` +
        `Name a secret or a replica in ${region}.`,
    );
  }
  const illegal = cluster.arn ? undefined : cluster.brokers.find((address) => address.includes('_'));
  if (illegal) {
    throw new SetupError(`Lambda takes no "_" in a host name: change ${illegal} in custom.ksml.bootstrapServers.`);
  }
}

function checkPollerGroups({ pipelines }: Deployment): void {
  const maxima = new Map<string, number[]>();
  for (const { settings, mappings } of pipelines) {
    const { group, maximum = DEFAULT_MAXIMUM_POLLERS } = settings.provisionedPollers ?? {};
    if (group === undefined || settings.mappings === 'removed') continue;
    maxima.set(group, [...(maxima.get(group) ?? []), ...mappings.map(() => maximum)]);
  }
  for (const [group, ofMappings] of maxima) {
    const subject = `The poller group "${group}"`;
    checkLimit('groupMappings', ofMappings.length, subject, 'Give some pipelines another provisionedPollers.group.');
    const remedy = `Lower provisionedPollers.maximum, which counts for each mapping and is ${DEFAULT_MAXIMUM_POLLERS} by default.`;
    const sum = ofMappings.reduce((total, maximum) => total + maximum);
    checkLimit('groupPollers', sum, subject, remedy);
  }
}
