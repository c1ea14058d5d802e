import { deployedServices, warmUp } from '../../lib/lambda/deployed.js';
import { readManifest, variable } from '../../lib/lambda/environment.js';
import { limitHeapGrowth } from '../../lib/lambda/heap.js';
import { pipelineHandler, type PipelineHandler } from '../pipeline.js';

const functionId = variable('functionId');
const manifest = readManifest();
const services = await deployedServices(manifest, functionId);
const handle = pipelineHandler(services, functionId, { ...manifest.pipelines[functionId], ownsEvents: true });
await warmUp(services, functionId);

export const handler: PipelineHandler = async (event, context) => {
  services.telemetry.begin(context.awsRequestId);
  limitHeapGrowth();
  await handle(event, context);
};
