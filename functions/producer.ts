import middy from '@middy/core';
import { ProducerRunner, type TickResult, type ProducerSettings } from '../lib/producers/producer-runner.js';
import { SetupError } from '../lib/support/errors.js';
import type { Services } from '../lib/task/services.js';
import { flushTelemetry } from './flush-telemetry.js';

/** The event is ignored, because the stored progress and the clock decide what is due. */
export function producerHandler(services: Services, functionId: string, settings: ProducerSettings) {
  const fn = services.plan.producers.find(({ id }) => id === functionId);
  if (!fn) throw new SetupError(`The plan has no producer function ${functionId}.`);
  const runner = new ProducerRunner(services, fn, settings);

  // The runner stops itself before the deadline, on a clock that may be simulated, so middy's timer is off.
  return middy<unknown, TickResult>({ timeoutEarlyInMillis: 0 })
    .use(flushTelemetry(services))
    .handler((_event, context) => runner.tick(() => context.getRemainingTimeInMillis()));
}
