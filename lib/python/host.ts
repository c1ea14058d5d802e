import { createContext, Script } from 'node:vm';
import type { PythonSettings } from '../definition/model.js';
import type { Notations } from '../notations/codec.js';
import type { PipelineFunction, PythonProgram } from '../plan/model.js';
import { systemClock, type Clock } from '../support/clock.js';
import type { Telemetry } from '../telemetry/telemetry.js';
import { functionsOf } from '../topology/uses.js';
import type { CompiledPlan } from './compiler/compile-plan.js';
import { InterpreterLost } from './errors.js';
import type { InterpreterSession } from './interpreter/interpreted-scope.js';
import type { Interpreter } from './interpreter/interpreter.js';
import { PythonScope } from './scope.js';

export interface PythonHostOptions {
  settings: PythonSettings;
  notations: Notations;
  telemetry: Telemetry;
  /** What `time.time()` reads. */
  clock?: Clock;
  /** One that is loading or loaded already. Should it be lost, the host loads another. */
  interpreter?: Promise<Interpreter>;
  /** Without it, every function runs in Pyodide. */
  compiled?: CompiledPlan;
}

/** The one switch that turns the compiler and every other shortcut off. */
export function isReferenceRun(): boolean {
  return process.env.KSML_REFERENCE === '1';
}

interface StoppedAt {
  place?: string;
  function?: string | null;
}

/** The longest time limit that `vm` takes. */
const LONGEST_LIMIT_MS = 2 ** 31 - 1;
const CALL_WORK = new Script('work()');

/** Owns the programs' scopes and the interpreter: loads that when it is needed, stops it when time is up, and replaces it when it is lost. */
export class PythonHost {
  private loading: Promise<InterpreterSession> | undefined;
  private session: InterpreterSession | undefined;
  private readonly scopes = new Map<PythonProgram, PythonScope>();
  private readonly watched = createContext({});

  constructor(private readonly options: PythonHostOptions) {}

  /** While it has none, a call can throw `InterpreterNeeded`. */
  get hasInterpreter(): boolean {
    return this.session?.lost === false;
  }

  /** A pipeline function needs one at once if it calls a function that is not compiled, or if `globalCode` has effects. */
  needsInterpreter({ python, topology }: PipelineFunction): boolean {
    return !!python && !this.scopeOf(python).canStartWithoutInterpreter(topology.nodes.flatMap(functionsOf));
  }

  /** The scope of a pipeline function's program, loaded in Pyodide if it needs that at once. */
  async pipelineScope(planned: PipelineFunction, limitMs?: number): Promise<PythonScope | undefined> {
    const { python } = planned;
    return python && (this.needsInterpreter(planned) ? this.scope(python, limitMs) : this.scopeOf(python));
  }

  /** Runs the program's `globalCode` in Pyodide the first time, within `limitMs`. */
  async scope(program: PythonProgram, limitMs = LONGEST_LIMIT_MS): Promise<PythonScope> {
    await this.start();
    const scope = this.scopeOf(program);
    if (!scope.isLoadedInInterpreter) this.withinTime(limitMs, () => scope.interpreted());
    return scope;
  }

  /** Loads the interpreter, unless it is there. */
  start(): Promise<InterpreterSession> {
    if (this.session?.lost) this.loading = this.session = this.options.interpreter = undefined;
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
    for (const scope of this.scopes.values()) scope.flushMetrics();
  }

  private scopeOf(program: PythonProgram): PythonScope {
    if (!this.scopes.has(program)) {
      const { notations, telemetry, clock = systemClock } = this.options;
      const isReference = isReferenceRun();
      const isCompiled = !isReference && program.role === 'pipelines';
      const compiled = isCompiled ? new Map(this.options.compiled).get(program.namespace) : undefined;
      const session = () => (this.hasInterpreter ? this.session : undefined);
      this.scopes.set(
        program,
        new PythonScope({ program, compiled, isReference, notations, telemetry, clock, session }),
      );
    }
    return this.scopes.get(program)!;
  }

  private async load(): Promise<InterpreterSession> {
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
    const stopped = this.stopCompiled() ?? this.stopInterpreter();
    const subject = stopped.function ? `function ${stopped.function}` : 'processing';
    const message = `${stopped.place ? `${stopped.place}: ` : ''}${subject} was stopped after ${(timeout / 1000).toFixed(1)} s, when time ran out`;
    return new InterpreterLost(message, true);
  }

  /** Pyodide was not running then, so it stays. */
  private stopCompiled(): StoppedAt | undefined {
    for (const [{ namespace }, scope] of this.scopes) {
      const running = scope.stopCompiled();
      if (running) return { place: `${running.at.file}:${running.at.line}`, function: `${namespace}.${running.name}` };
    }
    return undefined;
  }

  private stopInterpreter(): StoppedAt {
    if (!this.session || this.session.lost) return {};
    this.session.lost = true;
    try {
      return JSON.parse(this.session.interpreter.pyodide.pyimport('ksml_bridge').where_stopped() as string);
    } catch {
      // It was stopped at a moment that leaves it unable to say where.
      return {};
    }
  }
}
