// Runs a definition in this process, through the real handlers, as `ksml-lambda run` does.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { Readable } from 'node:stream';
import { afterAll } from 'vitest';
import { plainLine } from '../../lib/cli/lines/output-line.js';
import { processLines } from '../../lib/cli/run/process-lines.js';
import { parseDuration } from '../../lib/definition/duration.js';
import { formatFinding } from '../../lib/definition/findings.js';
import { LocalDeployment, type LocalObserver } from '../../lib/emulators/deployment.js';
import { EmbeddedDynamoDb } from '../../lib/emulators/dynamodb.js';
import { SharedInterpreter } from '../../lib/emulators/shared-interpreter.js';
import { SimulatedClock } from '../../lib/emulators/simulated-clock.js';
import type { SentRecord } from '../../lib/emulators/transport.js';
import { loadPlan } from '../../lib/plan/load.js';
import type { PipelineSettings } from '../../lib/task/services.js';
import type { LogLevel } from '../../lib/telemetry/telemetry.js';
import { TerminalTelemetry } from '../../lib/telemetry/terminal.js';

/** Where the simulated time of `for` starts. */
export const START = Date.UTC(2026, 0, 1);

/** One server for the test file. `await dynamoDb.createTable()` gives an empty table. */
export const dynamoDb = new EmbeddedDynamoDb();

/** The runs of one test file share it, so they must not overlap. */
export const interpreter = new SharedInterpreter();

const folders: string[] = [];
afterAll(async () => {
  await dynamoDb.close();
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
});

/** An object in `run`'s line format, or the line itself where `1.0` or a 64-bit integer has to stay exact. */
export type InputRecord = string | Record<string, unknown>;

export interface ProjectOptions {
  /** More files beside the definition, by relative path: schemas, and modules under `modules/`. */
  files?: Record<string, string | Uint8Array>;
  /** A runner file's text. It names the definition as `app.yaml`. */
  runner?: string;
}

export interface RunOptions extends ProjectOptions {
  /** 1 by default, so that each record is finished before the next. */
  batchSize?: number;
  partitions?: number;
  /** Runs the producers for this much simulated time, after the records. */
  for?: string;
  settings?: PipelineSettings;
  logLevel?: LogLevel;
  observer?: LocalObserver;
  /** Called before each record is processed, with what the earlier ones have given. */
  onRecord?(soFar: RunResult): void;
  /** What `planOf` gave for the definition, so that several runs plan and compile it once. */
  planned?: Awaited<ReturnType<typeof planOf>>;
}

export interface Output {
  topic: string;
  key?: unknown;
  value?: unknown;
  keyBase64?: string;
  valueBase64?: string;
  timestamp: number;
  partition: number;
  headers: Record<string, string | null>;
}

export interface RunResult {
  /** Each output as `run` prints it, parsed. */
  outputs: Output[];
  /** `[key, value]` of each output. */
  pairs: [unknown, unknown][];
  /** The printed lines, in which `1.0` and 64-bit integers are exact. */
  lines: string[];
  raw: SentRecord[];
  /** Warnings about the definition, logs as `LEVEL logger: message`, and printed lines. */
  logs: string[];
  /** `telemetry.total('RecordsLate')` gives a counter. */
  telemetry: TerminalTelemetry;
  /** What ended the run, if anything did. */
  error?: Error;
}

/** A folder with these files, removed after the test file. */
export function folderWith(files: Record<string, string | Uint8Array>): string {
  const folder = mkdtempSync(join(tmpdir(), 'ksml-test-'));
  folders.push(folder);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** The plan of a definition with the namespace `app`. Its errors are thrown. */
export async function planOf(yaml: string, { files = {}, runner }: ProjectOptions = {}) {
  const folder = folderWith({ ...files, 'app.yaml': yaml, ...(runner && { 'ksml-runner.yaml': runner }) });
  const hasModules = !runner && Object.keys(files).some((name) => name.startsWith('modules/'));
  const { project, plan, findings } = await loadPlan(join(folder, runner ? 'ksml-runner.yaml' : 'app.yaml'), {
    topicPrefix: 'local',
    moduleDirectory: hasModules ? join(folder, 'modules') : undefined,
  });
  const messages = findings.map(formatFinding);
  if (!project || !plan) throw new Error(messages.join('\n'));
  return { plan, schemaDirectory: project.schemaDirectory, warnings: messages };
}

/** Rejects with the error that ends the run. */
export async function runDefinition(
  yaml: string,
  records: InputRecord[] = [],
  options: RunOptions = {},
): Promise<RunResult> {
  const result = await tryDefinition(yaml, records, options);
  if (result.error) throw result.error;
  return result;
}

/** Gives the error that ends the run together with what came before it. */
export async function tryDefinition(
  yaml: string,
  records: InputRecord[] = [],
  options: RunOptions = {},
): Promise<RunResult> {
  const { plan, schemaDirectory, warnings } = options.planned ?? (await planOf(yaml, options));
  const logs = [...warnings];
  const telemetry = new TerminalTelemetry((line) => logs.push(line), options.logLevel);
  const result: RunResult = { outputs: [], pairs: [], lines: [], raw: [], logs, telemetry };
  let deployment: LocalDeployment | undefined;
  try {
    deployment = await LocalDeployment.start(options.for ? plan : { ...plan, producers: [] }, {
      batchSize: options.batchSize ?? 1,
      partitions: options.partitions,
      settings: options.settings,
      observer: options.observer,
      clock: options.for ? new SimulatedClock(START) : undefined,
      schemaDirectory,
      telemetry,
      dynamoDb,
      interpreter,
      onOutput(record, { types, services }) {
        const line = plainLine(record, types, services.notations);
        const output = JSON.parse(line) as Output;
        result.raw.push(record);
        result.lines.push(line);
        result.outputs.push(output);
        result.pairs.push([output.key, output.value]);
      },
    });
    const lines = records.map((record) => `${typeof record === 'string' ? record : JSON.stringify(record)}\n`);
    const onRecord = () => options.onRecord?.(result);
    await processLines(deployment, { name: 'input', chunks: Readable.from(lines), onRecord });
    if (options.for) {
      const { runSchedules } = await import('../../lib/emulators/schedule.js');
      await runSchedules(deployment, START + parseDuration(options.for));
    }
  } catch (error) {
    result.error = error as Error;
  } finally {
    await deployment?.close();
  }
  return result;
}
