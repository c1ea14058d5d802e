import { DataError, KsmlError, messageOf, ServiceError } from '../support/errors.js';

/** The user's function raised an exception, or returned something that does not fit its type. */
export class FunctionError extends DataError {
  override readonly name = 'FunctionError';
}

/** A call was broken off or crashed. Its interpreter is gone, with everything that the call had under way. */
export class InterpreterLost extends KsmlError {
  override readonly name = 'InterpreterLost';

  constructor(
    message: string,
    /** It ran out of time; otherwise it crashed. */
    readonly timedOut: boolean,
  ) {
    super(message);
  }
}

/** For what Pyodide throws when it fails itself. */
export function crashOf(error: unknown): InterpreterLost {
  return new InterpreterLost(`Python crashed: ${messageOf(error).trim().split('\n').at(-1)}`, false);
}

/** A call needs Pyodide, which has not been started or has been lost. The work has to be done again once it runs. */
export class InterpreterNeeded extends ServiceError {
  constructor() {
    super('Python was restarted while this batch was under way.');
  }
}
