import type { OutputRecord } from '../kafka/client.js';
import type { DataError } from '../support/errors.js';
import type { Services } from '../task/services.js';

/** Returns if `errorHandling` says to skip the message. Otherwise the tick fails, and the next one tries again. */
export function applyPolicy(
  { plan, telemetry }: Services,
  phase: 'process' | 'produce',
  error: DataError,
  record?: OutputRecord,
): void {
  const { handler, log, logPayload, loggerName } = plan.runner.errorHandling[phase];
  const payload = logPayload && record ? { key: record.key?.toString(), value: record.value?.toString() } : undefined;
  // A failed tick is reported anyway.
  if (log && (handler === 'continue' || payload)) telemetry.log('error', loggerName, error.message, payload);
  if (handler !== 'continue') throw error;
  telemetry.count('RecordsSkipped', 1);
}
