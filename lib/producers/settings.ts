import type { ScheduleControl } from './schedule.js';

/** What a deploy, or `run`, decides for one producer function. */
export interface ProducerSettings {
  schedule: ScheduleControl;
  /** Nothing that is due at or after this time (epoch milliseconds) is produced: the end of `run --for`. */
  stopAt?: number;
  /**
   * Batches that fall due within this time are saved and sent together, each with its own timestamp.
   * A simulated clock is best served by a minute.
   */
  commitIntervalMs?: number;
}
