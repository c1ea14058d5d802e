import { createContext, Script } from 'node:vm';
import type { PythonSettings } from '../definition/model.js';
import type { Notations } from '../notations/codec.js';
import type { PythonProgram } from '../plan/model.js';
import type { Clock } from '../support/clock.js';
import type { Telemetry } from '../telemetry/telemetry.js';
import { InterpreterLost } from './errors.js';
import type { Interpreter } from './interpreter/interpreter.js';
import { PythonScope, type Session } from './interpreter/scope.js';

export interface PythonHostOptions {
  settings: PythonSettings;
  notations: Notations;
  telemetry: Telemetry;
  /** What `time.time()` reads. */
  clock?: Clock;
  /** One that is loading or loaded already. Should it be lost, the host loads another. */
  interpreter?: Promise<Interpreter>;
}

/** The longest time limit that `vm` takes. */
const LONGEST_LIMIT_MS = 2 ** 31 - 1;
const CALL_WORK = new Script('work()');

/** Owns the interpreter: loads it on first use, stops it when time is up, and replaces it when it is lost. */
export class PythonHost {
  private loading: Promise<Session> | undefined;
  private session: Session | undefined;
  private readonly scopes = new Map<PythonProgram, PythonScope>();
  private readonly watched = createContext({});

  constructor(private readonly options: PythonHostOptions) {}

  /** Runs the program's `globalCode` the first time, within `limitMs`. */
  async scope(program: PythonProgram, limitMs = LONGEST_LIMIT_MS): Promise<PythonScope> {
    const session = await this.start();
    const { notations, telemetry } = this.options;
    if (!this.scopes.has(program)) {
      this.scopes.set(
        program,
        this.withinTime(limitMs, () => new PythonScope(session, program, notations, telemetry)),
      );
    }
    return this.scopes.get(program)!;
  }

  /** Loads the interpreter, unless it is there. */
  start(): Promise<Session> {
    if (this.session?.lost) {
      this.scopes.clear();
      this.loading = this.session = this.options.interpreter = undefined;
    }
    this.loading ??= this.load().catch((error: unknown) => {
      this.loading = this.options.interpreter = undefined;
      throw error;
    });
    return this.loading;
  }

  /** Breaks off `work`, even inside C code or a loop that catches everything, and then throws `InterpreterLost`. */
  withinTime<T>(milliseconds: number, work: () => T): T {
    const timeout = Math.min(Math.max(Math.ceil(milliseconds), 1), LONGEST_LIMIT_MS);
    this.watched.work = work;
    try {
      return CALL_WORK.runInContext(this.watched, { timeout, displayErrors: false }) as T;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
      throw this.abandon(timeout);
    } finally {
      this.watched.work = undefined;
    }
  }

  flushMetrics(): void {
    if (!this.session?.lost) for (const scope of this.scopes.values()) scope.flushMetrics();
  }

  private async load(): Promise<Session> {
    const { settings, telemetry, clock } = this.options;
    const fresh = async () =>
      (await import('./interpreter/interpreter.js')).loadInterpreter({
        settings,
        print: (line) => telemetry.print(line),
      });
    const interpreter = await (this.options.interpreter ?? fresh());
    if (clock) interpreter.useClock(clock);
    return (this.session = { interpreter, lost: false });
  }

  private abandon(timeout: number): InterpreterLost {
    let stopped: { place?: string; function?: string | null; recordIndex?: number } = {};
    if (this.session && !this.session.lost) {
      this.session.lost = true;
      try {
        stopped = JSON.parse(this.session.interpreter.pyodide.pyimport('ksml_bridge').where_stopped() as string);
      } catch {
        // It was stopped at a moment that leaves it unable to say where.
      }
    }
    const subject = stopped.function ? `function ${stopped.function}` : 'processing';
    const message = `${stopped.place ? `${stopped.place}: ` : ''}${subject} was stopped after ${(timeout / 1000).toFixed(1)} s, when time ran out`;
    const { recordIndex = 0 } = stopped;
    return new InterpreterLost(message, true, this.session?.recordIndexes?.[recordIndex] ?? recordIndex);
  }
}
