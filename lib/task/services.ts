import type { KafkaClient } from '../kafka/client.js';
import type { Notations } from '../notations/codec.js';
import type { Plan } from '../plan/model.js';
import type { PythonHost } from '../python/host.js';
import type { StateTable } from '../state/dynamodb/table.js';
import type { Clock } from '../support/clock.js';
import type { Telemetry } from '../telemetry/telemetry.js';
import type { Observer } from './observer.js';
import type { Transactions } from './transactions.js';

/** Everything that a handler needs from outside. Lambda, `run` and the tests each make their own. */
export interface Services {
  plan: Plan;
  kafka: KafkaClient;
  notations: Notations;
  python: PythonHost;
  /** It is opened on first use, so that a stateless function seldom loads the SDK. */
  table(): Promise<StateTable>;
  telemetry: Telemetry;
  clock: Clock;
  /** Present if output is to be written exactly once. */
  transactions?: Transactions;
  observer?: Observer;
}

/** What a deploy decides for one pipeline function. */
export interface PipelineSettings {
  /** Records that fail go here, with their original bytes, in place of being dropped or stopping the partition. */
  deadLetterTopic?: string;
  /** By input topic: the consumer group of its mapping. */
  groups?: Record<string, string>;
  /** Input topics whose mapping does not start at the earliest offset: at its time in `startTimes`, or else at the latest. */
  lateStarts?: string[];
  startTimes?: Record<string, number>;
  /** By topic and partition: the offset below which unprocessed records are passed over on purpose. */
  skipBefore?: Record<string, Record<string, number>>;
  /** The seconds for which a topic or a right that is missing is waited for, before the error policy applies. */
  refusalWait?: number;
  /** Nobody reads an event after the handler, which may therefore empty it. */
  ownsEvents?: boolean;
  /** Its mappings are off, so a tick that was under way does nothing. Only a function with wall-clock timers has it. */
  isPaused?: boolean;
  /** By function id: the settings of the global tables that it reads. */
  globalTables?: Record<string, PipelineSettings>;
  /** Stores that were removed or changed on purpose: their stored entries are dropped in place of being refused. */
  discardStores?: string[];
}
