/** The options of `check`, `run` and `test` that matter to a watch. */
export interface WatchOptions {
  watch?: boolean;
  input?: string;
  junit?: string;
  report?: string;
  traceFile?: string;
}

/** The variable in which a watch gives its process id to each run that it starts. */
export const WATCH_PID = 'KSML_WATCH_PID';
