import type { Interpreter } from '../../python/interpreter/interpreter.js';

type Cause = 'interrupted' | 'terminated' | 'closed output';

const SIGNALS = { SIGINT: 'interrupted', SIGTERM: 'terminated' } as const;
const STUCK_MS = 1000;
/** A repeat within this time is ignored, because npm passes on a signal that the terminal has already sent. */
const ECHO_MS = 300;
const CHECKS_PER_LOOK = 1024;

/** Aborts on Ctrl-C, SIGTERM or a closed standard output. A second Ctrl-C ends the process at once. */
export class Interruption {
  cause?: Cause;
  private readonly controller = new AbortController();
  readonly signal = this.controller.signal;
  private readonly heartbeat = setInterval(() => this.listen(), STUCK_MS / 4).unref();
  private heardAt?: number;

  constructor() {
    process.stdout.once('error', () => this.interrupt('closed output'));
    this.listen();
  }

  /**
   * A listener cannot run while Python holds the thread, so an endless loop would ignore Ctrl-C. Python polls this
   * buffer as it runs, which is the chance to give the signals their default effect back.
   */
  watch({ pyodide }: Interpreter): void {
    let checks = 0;
    const get = () => {
      if (++checks % CHECKS_PER_LOOK === 0 && performance.now() - (this.heardAt ?? Infinity) > STUCK_MS)
        this.stopListening();
      return 0;
    };
    pyodide.setInterruptBuffer(Object.defineProperty({}, 0, { get, set: () => undefined }) as Uint8Array);
  }

  private listen(): void {
    if (this.heardAt === undefined) for (const name of Object.keys(SIGNALS)) process.on(name, this.onSignal);
    this.heardAt = performance.now();
  }

  private stopListening(): void {
    for (const name of Object.keys(SIGNALS)) process.off(name, this.onSignal);
    this.heardAt = undefined;
  }

  private readonly onSignal = (name: keyof typeof SIGNALS) => this.interrupt(SIGNALS[name]);

  private interrupt(cause: Cause): void {
    this.cause ??= cause;
    clearInterval(this.heartbeat);
    setTimeout(() => this.stopListening(), ECHO_MS).unref();
    this.controller.abort();
  }
}
