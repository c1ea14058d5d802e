/** The options of `check`, `run` and `test` that matter to a watch. */
export interface WatchOptions {
  watch?: boolean;
  input?: string;
  junit?: string;
  report?: string;
  traceFile?: string;
}

/** Set for the process that a watch starts for each run. */
export const WATCHED_RUN = 'KSML_WATCHED_RUN';
