import { DataError, KsmlError } from '../types/errors.js';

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
    /** Which of the records that crossed together it was working on. */
    readonly recordIndex = 0,
  ) {
    super(message);
  }
}

/** A compiled function has given up before Pyodide was started. The work has to be done again once it is. */
export class InterpreterNeeded extends KsmlError {
  override readonly name = 'InterpreterNeeded';
}
