// `--watch` runs the command in a new process each time, so no module, schema, worker or server outlives its run.
import type { Command } from 'commander';
import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { relative } from 'node:path';
import type { Writable } from 'node:stream';
import { isatty } from 'node:tty';
import { EXIT } from '../exit.js';
import { Dependencies } from './dependencies.js';
import { exactStats, FileStates } from './file-states.js';
import { WATCH_PID, type WatchOptions } from './settings.js';
import type { RunMessage } from './watched-run.js';

/** How long a run may take to stop before it is killed. */
const STOP_MS = 2000;

export async function watch(options: WatchOptions, command: Command): Promise<void> {
  if (!canBeRepeated(options.input)) {
    command.error('error: --watch gives each run the same input. Name a file, or pipe the records into --input -.');
  }
  const states = new FileStates(options);
  const input = options.input === '-' ? new RepeatedInput() : undefined;
  let end!: (code: number) => void;
  const ended = new Promise<number>((resolve) => (end = resolve));
  process.on('SIGINT', () => end(EXIT.interrupted)).on('SIGTERM', () => end(EXIT.terminated));

  for (;;) {
    const dependencies = new Dependencies(states);
    const run = fork(process.argv[1]!, process.argv.slice(2), {
      env: { ...process.env, [WATCH_PID]: String(process.pid) },
      stdio: [input ? 'pipe' : 'ignore', 'inherit', 'inherit', 'ipc'],
      serialization: 'advanced',
    });
    input?.sendTo(run.stdin!);
    run.on('message', (message: RunMessage) =>
      message === 'closed output' ? end(EXIT.success) : dependencies.add(message),
    );
    const exited = once(run, 'exit') as Promise<[number | null, string | null]>;
    const next = Promise.race([ended, dependencies.changed]);
    const first = await Promise.race([next, exited]);
    if (Array.isArray(first))
      console.error(`[watch] ${outcomeOf(...first)} Waiting for a change. Ctrl-C ends the watch.`);

    const cause = await next;
    run.removeAllListeners('message');
    dependencies.close();
    await stop(run, exited);
    if (typeof cause === 'number') break;
    console.error(`\n[watch] ${relative('.', cause) || '.'} has changed.`);
  }
  if (input) process.stdin.destroy();
  process.exitCode = await ended;
}

function canBeRepeated(input: string | undefined): boolean {
  if (input === undefined) return true;
  if (input === '-') return !isatty(0);
  const stats = exactStats(input);
  // The run itself reports a file that is missing, or a folder.
  return !/^\/dev\/(stdin$|fd\/)/.test(input) && (!stats || stats.isFile() || stats.isDirectory());
}

function outcomeOf(code: number | null, signal: string | null): string {
  return code === EXIT.success ? 'Done.' : signal ? `Ended by ${signal}.` : 'Failed.';
}

async function stop(run: ChildProcess, exited: Promise<unknown>): Promise<void> {
  run.kill('SIGTERM');
  const timer = setTimeout(() => run.kill('SIGKILL'), STOP_MS);
  await exited.finally(() => clearTimeout(timer));
}

/** Keeps standard input, so that each run gets all of it, and then whatever still arrives. */
class RepeatedInput {
  private readonly chunks: Buffer[] = [];
  private reader?: Writable;

  constructor() {
    process.stdin.on('end', () => this.reader?.end());
    process.stdin.on('data', (chunk: Buffer) => {
      this.chunks.push(chunk);
      this.reader?.write(chunk);
    });
  }

  sendTo(reader: Writable): void {
    // A run may end before it has read everything.
    this.reader = reader.on('error', () => undefined);
    for (const chunk of this.chunks) reader.write(chunk);
    if (process.stdin.readableEnded) reader.end();
  }
}
