import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { isFolder, statsOf } from '../../definition/folders.js';
import { EmbeddedDynamoDb } from '../../emulators/dynamodb.js';
import { SharedInterpreter } from '../../emulators/shared-interpreter.js';
import { KsmlError } from '../../support/errors.js';
import { noteListing } from '../../support/used-files.js';
import type { LogLevel } from '../../telemetry/telemetry.js';
import { TerminalTelemetry } from '../../telemetry/terminal.js';
import { EXIT } from '../exit.js';
import type { TraceOptions } from '../trace/options.js';
import { TraceOutput } from '../trace/output.js';
import { isDefinition, type SuiteOptions } from './load.js';
import type { TestResult } from './model.js';
import { junitReport, textReport } from './report.js';
import { runSuite } from './run-suite.js';

const SUITE_NAME = /\.ya?ml$/i;

export interface TestOptions extends TraceOptions, SuiteOptions {
  junit?: string;
  env?: Record<string, string>;
  logLevel: LogLevel;
}

export async function test(paths: string[], options: TestOptions): Promise<void> {
  const { junit, env, logLevel } = options;
  const files = new Set(paths.flatMap(suitesAt));
  const telemetry = new TerminalTelemetry((line) => console.error(line), logLevel);
  const trace = TraceOutput.open(options, (line) => console.error(line));
  const bench = { telemetry, env, trace, dynamoDb: new EmbeddedDynamoDb(), interpreter: new SharedInterpreter() };
  const results: TestResult[] = [];
  try {
    for (const file of files) results.push(...(await runSuite(file, bench, options)));
  } finally {
    await bench.dynamoDb.close();
    trace?.close();
  }
  process.stdout.write(textReport(results));
  if (results.some(({ status }) => status !== 'PASS')) process.exitCode = EXIT.fault;
  if (junit === undefined) return;
  mkdirSync(dirname(junit), { recursive: true });
  writeFileSync(junit, junitReport(results));
}

/** As in KSML, a folder's subfolders are not searched. */
function suitesAt(path: string): string[] {
  if (!statsOf(path)) throw new KsmlError(`There is no file or folder "${path}".`);
  if (!isFolder(path)) return [path];
  noteListing(path, SUITE_NAME);
  const files = readdirSync(path)
    .sort()
    .map((name) => join(path, name))
    .filter((file) => SUITE_NAME.test(file) && !isFolder(file) && !isDefinition(file));
  if (files.length === 0) throw new KsmlError(`The folder "${path}" holds no suite (*.yaml or *.yml).`);
  return files;
}
