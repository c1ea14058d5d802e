import type { Telemetry } from '../telemetry/telemetry.js';

/** What an effect counts as beside its text. */
const OVERHEAD = 200;

/**
 * The logs and metrics of work that may have to be done again. Until Pyodide has started, a compiled function that gives
 * up sends the work back to the last commit, and they would then come twice.
 */
export class HeldEffects {
  /** About the memory that they take. */
  bytes = 0;
  private held: (() => void)[] | undefined;

  constructor(
    isHolding: boolean,
    private readonly telemetry: Telemetry,
  ) {
    this.held = isHolding ? [] : undefined;
  }

  readonly emit = (effect: () => void, length: number): void => {
    if (!this.held) return effect();
    this.held.push(effect);
    this.bytes += length + OVERHEAD;
  };

  discard(): void {
    this.held = undefined;
  }

  /** Runs what is held, and from then on every effect at once. */
  release(): void {
    const { held = [] } = this;
    [this.held, this.bytes] = [undefined, 0];
    this.telemetry.inBlocks(() => held.forEach((effect) => effect()));
  }
}
