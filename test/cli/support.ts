import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { once } from 'node:events';
import { resolve } from 'node:path';

const BIN = resolve('bin/ksml-lambda.js');

export interface CliOptions {
  cwd?: string;
  env?: Record<string, string>;
}

export interface Ended {
  code: number | null;
  signal: string | null;
  stdout: string;
  stderr: string;
  records: Record<string, unknown>[];
}

/** The built command line as a process. */
export class Cli {
  readonly process: ChildProcessWithoutNullStreams;
  readonly text = { stdout: '', stderr: '' };
  private readonly closed: Promise<unknown[]>;

  constructor(args: string[], { cwd, env }: CliOptions = {}) {
    this.process = spawn(process.execPath, [BIN, ...args], { cwd, env: { ...process.env, ...env } });
    this.closed = once(this.process, 'close');
    // It may well end before it has read its input.
    this.process.stdin.on('error', () => undefined);
    for (const name of ['stdout', 'stderr'] as const) {
      this.process[name].setEncoding('utf8').on('data', (chunk: string) => (this.text[name] += chunk));
    }
  }

  async waitFor(name: 'stdout' | 'stderr', text: string): Promise<void> {
    const gone = this.closed.then(() => 'gone');
    while (!this.text[name].includes(text)) {
      if ((await Promise.race([once(this.process[name], 'data'), gone])) === 'gone') {
        throw new Error(`It ended without "${text}": ${this.text.stderr}`);
      }
    }
  }

  async ended(): Promise<Ended> {
    const [code, signal] = (await this.closed) as [number | null, string | null];
    const lines = this.text.stdout.split('\n').slice(0, -1);
    const records = lines.filter((line) => line.startsWith('{')).map((line) => JSON.parse(line));
    return { code, signal, ...this.text, records };
  }
}

export function cli(args: string[], options: CliOptions & { input?: string | Buffer } = {}): Promise<Ended> {
  const started = new Cli(args, options);
  started.process.stdin.end(options.input);
  return started.ended();
}
