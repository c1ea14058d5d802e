import type { ProducerFunction } from '../plan/model.js';
import type { InterpretedScope } from '../python/interpreter/interpreted-scope.js';
import { MODULE_FOLDER } from '../python/interpreter/pyodide/file-system.js';
import { messageOf, SetupError } from '../support/errors.js';
import { redactedSecrets } from '../support/redaction.js';
import { reachablePython } from './fingerprint.js';

interface PythonGlobals {
  save(): string;
  unsaved(): string;
  restore(saved: string): void;
}

const SEEDS_RANDOM = /\b(seed|setstate)\s*\(/;

/** The globals of the producers' scope, as text that another instance can go on from. */
export class Globals {
  /** The globals as `globalCode` left them. */
  readonly initial: string;
  readonly #python: PythonGlobals;
  readonly #reported = new Set<string>();
  #complete = true;

  constructor(
    scope: InterpretedScope,
    fn: ProducerFunction,
    private readonly warn: (message: string) => void,
  ) {
    const seeded = reachablePython(fn).some(({ source }) => SEEDS_RANDOM.test(source));
    const glue = scope.interpreter.pyodide.pyimport('ksml_globals');
    this.#python = glue.Globals(scope.globals, MODULE_FOLDER, seeded, JSON.stringify(redactedSecrets()));
    this.initial = this.save();
  }

  /** Tells whether the last `save` covered every global. */
  get complete(): boolean {
    return this.#complete;
  }

  save(): string {
    const saved = this.#python.save();
    const unsaved = Object.entries(JSON.parse(this.#python.unsaved()) as Record<string, string>);
    this.#complete = unsaved.length === 0;
    for (const [name, reason] of unsaved.filter(([label]) => !this.#reported.has(label))) {
      this.#reported.add(name);
      this.warn(`The global "${name}" cannot be saved (${reason}), so it starts afresh after a cold start`);
    }
    return saved;
  }

  restore(saved: string): void {
    // Restoring replaces objects with copies. An iterator that could not be saved would then still point to the old
    // list, so nothing is restored if the globals are already the same.
    if (saved === this.save()) return;
    try {
      this.#python.restore(saved);
    } catch (error) {
      const cause = messageOf(error).trim().split('\n').at(-1);
      throw new SetupError(`The producers' saved globals cannot be restored: ${cause}. Reset their state.`);
    }
  }
}
