const REDRAW_MS = 200;
const FLUSH_CHARACTERS = 1 << 16;
const CLEAR_LINE = '\r\x1b[K';

/** Results on standard output and notes on standard error, with a line of progress below both on a terminal. */
export class Terminal {
  /** False once standard output has failed, as it does when `head` has seen enough. */
  hasReader = true;
  private written?: Promise<void>;
  private results = '';
  private showsProgress = false;
  /** A short run shows no progress. */
  private nextDraw = performance.now() + 1000;

  result(line: string): void {
    this.results += `${line}\n`;
    if (this.results.length >= FLUSH_CHARACTERS) this.writeResults();
  }

  note(line: string): void {
    this.writeResults();
    this.clearProgress();
    process.stderr.write(`${line}\n`);
  }

  progress(describe: () => string): void {
    if (!process.stderr.isTTY || performance.now() < this.nextDraw) return;
    this.nextDraw = performance.now() + REDRAW_MS;
    this.showsProgress = true;
    // The cursor goes back to the start, so that what a piped reader prints replaces the line.
    process.stderr.write(`${CLEAR_LINE}${describe().slice(0, (process.stderr.columns || 80) - 1)}\r`);
  }

  clearProgress(): void {
    if (this.showsProgress) process.stderr.write(CLEAR_LINE);
    this.showsProgress = false;
  }

  /** Waits for a slow reader, so that results do not pile up in memory. */
  async flush(): Promise<void> {
    this.writeResults();
    await this.written;
  }

  private writeResults(): void {
    if (this.results === '') return;
    if (process.stdout.isTTY) this.clearProgress();
    const text = this.results;
    this.results = '';
    this.written = new Promise((resolve) =>
      process.stdout.write(text, (error) => resolve(void (this.hasReader &&= !error))),
    );
  }
}
