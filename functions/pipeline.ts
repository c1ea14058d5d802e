import middy from '@middy/core';
import type { Context } from 'aws-lambda';
import type { TimerTick } from '../lib/producers/timer-ticks.js';
import { Pipeline } from '../lib/task/pipeline.js';
import type { PipelineSettings, Services } from '../lib/task/services.js';
import { wallClockTimersOf } from '../lib/task/timers.js';
import { flushTelemetry } from './flush-telemetry.js';

/** Takes a Kafka event or a tick of the wall-clock timers. For a tick, it returns when the next timer is due. */
export type PipelineHandler = (event: unknown, context: Context) => Promise<number | void>;

function isTick(event: unknown): event is TimerTick {
  return typeof (event as Partial<TimerTick> | null | undefined)?.timers === 'string';
}

export function pipelineHandler(
  services: Services,
  functionId: string,
  settings: PipelineSettings = {},
): PipelineHandler {
  const pipeline = new Pipeline(services, functionId, settings);
  const planned = services.plan.pipelines.find(({ id }) => id === functionId)!;

  async function handle(event: unknown, remainingMs: () => number): Promise<number | void> {
    if (!isTick(event)) return pipeline.handle(event, remainingMs);
    // Lambda may still hold a tick from before the deploy that paused the function or removed its timers.
    if (settings.isPaused || wallClockTimersOf(planned).length === 0) return;
    const { tickTimers } = await import('../lib/producers/timer-ticks.js');
    return tickTimers({ services, planned, pipeline }, event, remainingMs);
  }

  // The pipeline watches the deadline itself, so that it can commit before it.
  return middy<unknown, number | void>({ timeoutEarlyInMillis: 0 })
    .use(flushTelemetry(services))
    .handler((event, context) => handle(event, () => context.getRemainingTimeInMillis()));
}
