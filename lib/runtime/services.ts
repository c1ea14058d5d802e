import type { Clock } from '../io/clock.js';
import type { KafkaClient } from '../kafka/client.js';
import type { Notations } from '../notations/codec.js';
import type { Plan } from '../plan/model.js';
import type { PythonHost } from '../python/host.js';
import type { StateTable } from '../state/table.js';
import type { Telemetry } from '../telemetry/telemetry.js';

/** Everything that a handler needs from outside. Lambda, `run` and the tests each make their own. */
export interface Services {
  plan: Plan;
  kafka: KafkaClient;
  notations: Notations;
  python: PythonHost;
  /** Opened on first use, which a quick stateless function never makes. */
  table(): Promise<StateTable>;
  telemetry: Telemetry;
  clock: Clock;
}

/** What a deploy decides for one pipeline function. */
export interface PipelineSettings {
  /** Records that fail go here, with their original bytes, in place of being dropped or stopping the partition. */
  deadLetterTopic?: string;
  /** Name the unprocessed records in the reply in place of failing the batch. Needs provisioned mode. */
  reportBatchItemFailures?: boolean;
  /** Input topics whose mapping does not start at the earliest offset. They are fetched only once it has delivered. */
  lateStarts?: string[];
  /** Stores that were removed or changed on purpose: their stored entries are dropped in place of being refused. */
  discardStores?: string[];
}
