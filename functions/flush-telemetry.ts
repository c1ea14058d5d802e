import type { MiddlewareObj } from '@middy/core';
import type { Services } from '../lib/task/services.js';

/** Writes the invocation's metrics, Python's included, however it ends. */
export function flushTelemetry({ python, telemetry }: Pick<Services, 'python' | 'telemetry'>): MiddlewareObj {
  let started = 0;
  const flush = () => {
    python.flushMetrics();
    telemetry.flush(performance.now() - started);
  };
  return { before: () => void (started = performance.now()), after: flush, onError: flush };
}
