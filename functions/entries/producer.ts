import { deployedServices } from '../../lib/lambda/deployed.js';
import { readManifest, variable } from '../../lib/lambda/environment.js';
import { eventBridgeSchedule } from '../../lib/producers/eventbridge.js';
import { producerHandler } from '../producer.js';

// Nothing is started ahead of time: a tick may find nothing to do.
const functionId = variable('functionId');
const services = await deployedServices(readManifest(), functionId);
const planned = services.plan.producers.find(({ id }) => id === functionId)!;
const schedule = eventBridgeSchedule(planned, { name: variable('schedule') });

export const handler = producerHandler(services, functionId, { schedule }).before(({ context }) =>
  services.telemetry.begin(context.awsRequestId),
);
