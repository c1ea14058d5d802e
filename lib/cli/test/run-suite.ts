import { parse } from 'node:path';
import { formatFinding, suggest } from '../../definition/findings.js';
import { LocalDeployment } from '../../emulators/deployment.js';
import type { EmbeddedDynamoDb } from '../../emulators/dynamodb.js';
import type { SharedInterpreter } from '../../emulators/shared-interpreter.js';
import { SimulatedClock } from '../../emulators/simulated-clock.js';
import { topicTypes } from '../../emulators/topic-types.js';
import type { SentRecord } from '../../emulators/transport.js';
import { systemClock, type Clock } from '../../support/clock.js';
import { DataError, KsmlError } from '../../support/errors.js';
import { hasWallClockTimers } from '../../task/timers.js';
import type { Telemetry } from '../../telemetry/telemetry.js';
import { TerminalTelemetry } from '../../telemetry/terminal.js';
import { valueOf, writeJson } from '../../values/json/json.js';
import type { Struct, Value } from '../../values/value.js';
import type { Payload } from '../lines/input-line.js';
import { InputRecords } from '../lines/input-records.js';
import type { TraceOutput } from '../trace/output.js';
import { tracingObserver } from '../trace/tracer.js';
import { runAssertions } from './assertions.js';
import { judge } from './expectations.js';
import { loadSuite, type SuiteOptions } from './load.js';
import type { SuiteMessage, Produce, Suite, Test, TestResult, Verdict } from './model.js';
import { SuiteFile } from './suite-file.js';
import { writtenRecords } from './written-records.js';

/** 400 days, an hour, a minute and a second, so that every part of a date differs, the weekday too. */
const ANOTHER_DAY_MS = (400 * 86_400 + 3600 + 60 + 1) * 1000;

export interface Bench {
  telemetry: Telemetry;
  dynamoDb: EmbeddedDynamoDb;
  interpreter: SharedInterpreter;
  env?: Record<string, string>;
  trace?: TraceOutput;
}

interface TestRun {
  /** That of the test's Python. */
  verdict: Verdict;
  /** The records for each of the test's expectations. */
  written: Struct[][];
  /** All that got a record. */
  topics: string[];
}

/** A suite that cannot be read gives one error. */
export async function runSuite(file: string, bench: Bench, options: SuiteOptions = {}): Promise<TestResult[]> {
  const { suite, findings } = await loadSuite(file, options);
  for (const finding of findings) if (finding.severity === 'warning') bench.telemetry.print(formatFinding(finding));
  if (!suite) {
    const message = findings
      .filter(({ severity }) => severity === 'error')
      .map(formatFinding)
      .join('\n');
    return [{ file, suite: parse(file).name, label: '<parse>', status: 'ERROR', message, milliseconds: 0 }];
  }
  const suiteFile = options.update ? new SuiteFile(file, suite.source) : undefined;
  const runs: { test: Test; run: TestRun; milliseconds: number }[] = [];
  for (const test of suite.tests) {
    const start = performance.now();
    bench.trace?.beginTest(`${suite.name}: ${test.label}`);
    const run = await runTest(suite, test, bench).catch((error: unknown): TestRun => {
      if (!(error instanceof KsmlError)) throw error;
      return { verdict: { status: 'ERROR', message: error.message }, written: [], topics: [] };
    });
    runs.push({ test, run, milliseconds: performance.now() - start });
  }
  const types = topicTypes({ ...suite.plan, producers: [] });
  const reached = new Set(runs.flatMap(({ run }) => run.topics));
  const results: TestResult[] = [];
  for (const { test, run, milliseconds } of runs) {
    const verdicts: Verdict[] = [];
    let second: Promise<TestRun> | undefined;
    for (const [index, written] of run.written.entries()) {
      const again = async () => (await (second ??= runAnotherDay(suite, test, bench))).written[index]!;
      const update = suiteFile && { file: suiteFile, again };
      verdicts.push(await judge(test.expectations[index]!, written, { types, reached, update }));
    }
    results.push({ ...worstOf([...verdicts, run.verdict]), file, suite: suite.name, label: test.label, milliseconds });
  }
  return results;
}

function worstOf(verdicts: Verdict[]): Verdict {
  const worst = (['ERROR', 'FAIL'] as const).find((status) => verdicts.some((each) => each.status === status));
  const messages = verdicts.flatMap(({ message }) => message ?? []);
  return { status: worst ?? 'PASS', message: messages.length > 0 ? messages.join('\n\n') : undefined };
}

/** Records that depend on the clock or on chance come out otherwise in this run, which prints nothing. */
function runAnotherDay(suite: Suite, test: Test, bench: Bench): Promise<TestRun> {
  const quiet = { ...bench, trace: undefined, telemetry: new TerminalTelemetry(() => undefined) };
  return runTest(suite, { ...test, assert: [] }, quiet, { ...systemClock, now: () => Date.now() + ANOTHER_DAY_MS });
}

/** As in KSML, a test starts afresh, each record is finished before the next, and the producers stay off. */
async function runTest(
  { plan, streams, schemaDirectory }: Suite,
  test: Test,
  bench: Bench,
  clock: Clock = systemClock,
): Promise<TestRun> {
  // As in KSML, a timer's clock moves only when the test says so.
  const timerClock = hasWallClockTimers(plan) ? new SimulatedClock(clock.now()) : undefined;
  const outputs: SentRecord[] = [];
  const tracer = bench.trace && tracingObserver(bench.trace.write);
  const options = {
    ...bench,
    streams,
    schemaDirectory,
    batchSize: 1,
    observer: tracer ?? {},
    clock: timerClock ?? clock,
    onOutput: (record: SentRecord) => void outputs.push(record),
  };
  const deployment = await LocalDeployment.start({ ...plan, producers: [] }, options);
  try {
    const records = new InputRecords({ ...deployment.services, topics: streams });
    if (timerClock) await deployment.tick();
    for (const block of test.produce) {
      if (!deployment.types.read.has(block.topic)) throw new KsmlError(unreadTopic(block.topic, deployment));
      for await (const { line, at } of messagesOf(block, deployment)) {
        try {
          await deployment.write(records.of({ ...line, topic: block.topic }), at);
        } catch (error) {
          throw error instanceof DataError
            ? new DataError(formatFinding({ severity: 'error', at, message: error.message }))
            : error;
        }
        await deployment.drain();
      }
      if (block.advanceMs !== undefined) await timerClock?.sleep(block.advanceMs).then(() => deployment.tick());
    }
    tracer?.finish();
    const outcome = { deployment, streams, outputs };
    return {
      written: test.expectations.map(({ topic }) => writtenRecords(topic, outcome)),
      topics: [...new Set(outputs.map(({ topic }) => topic))],
      verdict: await runAssertions(test.assert, outcome),
    };
  } finally {
    await deployment.close();
  }
}

function unreadTopic(topic: string, { types }: LocalDeployment): string {
  return `The test writes to "${topic}", which no pipeline reads.${suggest(topic, types.read.keys())}`;
}

async function* messagesOf(block: Produce, deployment: LocalDeployment): AsyncIterable<SuiteMessage> {
  if ('messages' in block) return yield* block.messages;
  const { generator, count } = block;
  const scope = await deployment.services.python.scope({
    namespace: 'test',
    role: 'producers',
    functions: [generator],
  });
  const generate = scope.function(generator, undefined, 'pairs');
  for (let call = 0; call < count; call++) {
    for (const pair of (valueOf(generate()) ?? []) as (Value[] | null)[]) {
      if (pair) yield { line: { key: payloadOf(pair[0]!), value: payloadOf(pair[1]!), headers: [] }, at: generator.at };
    }
  }
}

function payloadOf(value: Value): Payload {
  return { json: writeJson(value) };
}
