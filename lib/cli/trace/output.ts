import { appendFileSync, closeSync, openSync, readSync, statSync, writeFileSync } from 'node:fs';
import { KsmlError, messageOf } from '../../support/errors.js';
import { parseJson, writeJson } from '../../values/json/json.js';
import { entryJson } from './json-line.js';
import { allSteps, type TraceEntry, type TraceStep } from './model.js';
import type { TraceOptions } from './options.js';
import { jsonOf } from './snapshots.js';
import { entryText, visible } from './text.js';

const FLUSH_CHARACTERS = 1 << 16;
const TRACE_START = /^(\{"(test|cause)":|$)/;

/** Writes the entries that the options ask for, to standard error or to a file. */
export class TraceOutput {
  private test: string | undefined;
  private pending = '';
  private shown = 0;

  private constructor(
    private readonly options: TraceOptions,
    private readonly note: (line: string) => void,
  ) {}

  /** Gives nothing if no trace is wanted. */
  static open(options: TraceOptions, note: (line: string) => void): TraceOutput | undefined {
    const { trace, traceFile, traceKey, traceLine } = options;
    if ([trace, traceFile, traceKey, traceLine].every((given) => given === undefined)) return undefined;
    if (traceFile !== undefined) startFile(traceFile, TRACE_START, 'trace');
    return new TraceOutput(options, note);
  }

  beginTest(name: string): void {
    this.test = name;
    if (this.options.traceFile === undefined) this.note(`Trace of ${name}`);
  }

  readonly write = (entry: TraceEntry): void => {
    if (!this.isWanted(entry)) return;
    this.shown++;
    if (this.options.traceFile === undefined) return entry.isTold ? undefined : this.note(entryText(entry));
    this.pending += `${entryJson(entry, this.test)}\n`;
    if (this.pending.length >= FLUSH_CHARACTERS) this.flush();
  };

  flush(): void {
    if (this.pending !== '') appendFileSync(this.options.traceFile!, this.pending);
    this.pending = '';
  }

  close(): void {
    this.flush();
    const { traceKey, traceLine } = this.options;
    const wanted = [
      traceKey !== undefined && `has the key ${visible(traceKey)}`,
      traceLine && `comes from line ${traceLine}`,
    ];
    if (this.shown === 0 && wanted.some(Boolean))
      this.note(`The trace is empty: no record ${wanted.filter(Boolean).join(' and ')}.`);
  }

  private isWanted({ cause, steps }: TraceEntry): boolean {
    const { traceKey, traceLine } = this.options;
    if (traceLine !== undefined && cause.line !== traceLine) return false;
    if (traceKey === undefined) return true;
    // The entry behind an internal topic names the line, so the one that has only sent the key there adds little.
    const isShownLater = ({ node }: TraceStep) => node.op === 'sink' && node.internal && cause.line !== undefined;
    const keys = [
      cause.key === undefined ? undefined : jsonOf(cause.key),
      ...allSteps(steps)
        .filter((step) => !isShownLater(step))
        .flatMap(({ record, reads, changes }) => [
          record?.key,
          ...[...reads, ...changes].map(({ key }) => jsonOf(key)),
        ]),
    ];
    return keys.some((key) => key !== undefined && isKey(key, traceKey));
  }
}

/** A string is given without quotes, and any other key as JSON. A windowed key goes by the key inside it. */
function isKey(json: string, wanted: string): boolean {
  if (json === wanted || json === JSON.stringify(wanted)) return true;
  // A key can be copied from the trace, with its escapes.
  if (wanted.includes('\\') && [wanted, `"${wanted}"`].includes(visible(json))) return true;
  if (!/^[{[]/.test(json)) return false;
  const key = JSON.parse(json) as Record<string, unknown>;
  if ('start' in key && 'end' in key && 'key' in key && isKey(JSON.stringify(key.key), wanted)) return true;
  try {
    return json === writeJson(parseJson(wanted));
  } catch {
    return false;
  }
}

/** Empties a file, unless it holds something else than an earlier file of its kind, as a definition or an input would. */
export function startFile(path: string, start: RegExp, kind: string): void {
  try {
    if (statSync(path, { throwIfNoEntry: false })?.isFile()) {
      const [fd, head] = [openSync(path, 'r'), Buffer.alloc(256)];
      const length = readSync(fd, head);
      closeSync(fd);
      if (!start.test(head.toString('utf8', 0, length))) throw new Error(`it exists, and is no ${kind}`);
    }
    writeFileSync(path, '');
  } catch (error) {
    const cause = (error as NodeJS.ErrnoException).code === 'ENOENT' ? 'its folder does not exist' : messageOf(error);
    throw new KsmlError(`Cannot write the ${kind} to "${path}": ${cause}.`);
  }
}
