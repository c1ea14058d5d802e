import type { Command } from 'commander';
import { randomUUID } from 'node:crypto';
import { ReadStream } from 'node:fs';
import { basename } from 'node:path';
import { addAbortSignal } from 'node:stream';
import { setFlagsFromString } from 'node:v8';
import { formatFinding, suggest } from '../../definition/findings.js';
import { isFolder } from '../../definition/folders.js';
import type { Project } from '../../definition/model.js';
import { LocalDeployment } from '../../emulators/deployment.js';
import { SharedInterpreter } from '../../emulators/shared-interpreter.js';
import { SimulatedClock } from '../../emulators/simulated-clock.js';
import { topicTypes } from '../../emulators/topic-types.js';
import { loadPlan } from '../../plan/load.js';
import type { Plan } from '../../plan/model.js';
import { KsmlError, messageOf } from '../../support/errors.js';
import { hasWallClockTimers } from '../../task/timers.js';
import type { LogLevel } from '../../telemetry/telemetry.js';
import { TerminalTelemetry } from '../../telemetry/terminal.js';
import { EXIT } from '../exit.js';
import { plainLine, rawLine } from '../lines/output-line.js';
import type { ReportFile } from '../report/report.js';
import { Terminal } from '../terminal.js';
import type { TraceEntry } from '../trace/model.js';
import type { TraceOptions } from '../trace/options.js';
import { TraceOutput } from '../trace/output.js';
import { tracingObserver } from '../trace/tracer.js';
import { Diagnosis } from './diagnosis.js';
import { embeddedRegistryWarning } from './embedded-registry-warning.js';
import { processLines } from './process-lines.js';
import { openInput, type InputFile } from './input.js';
import { Interruption } from './interruption.js';
import { Tally } from './tally.js';

const POLL_PAUSE_MS = 100;

export interface RunOptions extends TraceOptions {
  input?: string;
  topic?: string;
  batchSize: number;
  partitions: number;
  raw?: boolean;
  for?: number;
  schemas?: string;
  modules?: string;
  requirements?: string;
  brokers?: string[];
  registry?: string;
  env?: Record<string, string>;
  logLevel: LogLevel;
  report?: string;
}

export async function run(source: string, options: RunOptions, command: Command): Promise<void> {
  for (const folder of [options.schemas, options.modules]) {
    if (folder !== undefined && !isFolder(folder)) throw new KsmlError(`There is no folder "${folder}".`);
  }
  const { project, plan, findings } = await loadPlan(source, {
    topicPrefix: options.brokers ? `ksml-lambda-run-${randomUUID().slice(0, 8)}` : 'local',
    applyTopicPattern: options.brokers !== undefined,
    schemaDirectory: options.schemas,
    moduleDirectory: options.modules,
  });
  for (const finding of findings) console.error(formatFinding(finding));
  if (!project || !plan) {
    process.exitCode = EXIT.fault;
    return;
  }
  const misuse = whyMisused(plan, source, options);
  if (misuse) command.error(`error: ${misuse}`);
  if (options.requirements !== undefined) {
    const { installRequirements } = await import('../../python/packages/install.js');
    plan.runner.python.wheels = await installRequirements(options.requirements, console.error);
  }
  const input = options.input === undefined ? undefined : openInput(options.input);
  // Left alone, V8 lets the garbage of a long input grow to four times what is in use.
  setFlagsFromString('--heap-growing-percent=50');
  const report =
    options.report === undefined
      ? undefined
      : new (await import('../report/report.js')).ReportFile(options.report, basename(source), plan);
  await new Run(project, input ? { ...plan, producers: [] } : plan, options).perform(input, report);
}

function whyMisused(plan: Plan, source: string, options: RunOptions): string | undefined {
  const sources = topicTypes(plan).read;
  if (options.topic !== undefined && options.input === undefined) return '--topic needs --input.';
  if (options.traceLine !== undefined && (options.input === undefined || options.brokers))
    return '--trace-line needs --input, and embedded topics. Use --trace-key.';
  if (options.topic !== undefined && !sources.has(options.topic)) {
    return `no pipeline reads the topic "${options.topic}".${suggest(options.topic, sources.keys())}`;
  }
  if (hasWallClockTimers(plan)) return undefined;
  if (options.for !== undefined && options.input !== undefined)
    return "option '--for <DURATION>' cannot be used with option '--input <FILE>' unless there is a wall-clock timer.";
  if (
    plan.producers.length === 0 &&
    [options.input, options.for, options.brokers].every((given) => given === undefined)
  ) {
    return `${source} has no producer to run. Give it records with --input FILE, or --input - for standard input.`;
  }
  return undefined;
}

class Run {
  private readonly terminal = new Terminal();
  private readonly tally = new Tally();
  private readonly interruption = new Interruption();

  constructor(
    private readonly project: Project,
    private readonly plan: Plan,
    private readonly options: RunOptions,
  ) {}

  async perform(input: InputFile | undefined, report: ReportFile | undefined): Promise<void> {
    const { plan, options, terminal, tally, interruption } = this;
    const telemetry = new TerminalTelemetry((line) => terminal.note(line), options.logLevel);
    const ofRegistry = options.brokers && !options.registry && embeddedRegistryWarning(plan, !!input);
    if (ofRegistry) telemetry.log('warn', 'run', ofRegistry);
    const usesPython = [...plan.pipelines, ...plan.producers].some((fn) => fn.python);
    const diagnosis = new Diagnosis(plan, telemetry, options.batchSize);
    const trace = TraceOutput.open(options, (line) => terminal.note(line));
    let hasFailed = false;
    const onEntry = (entry: TraceEntry) => {
      // The record that has failed stays the last one of the trace.
      if (!hasFailed) trace?.write(entry);
      report?.collector.add(entry);
    };
    const tracer = (trace ?? report) && tracingObserver(onEntry);
    let deployment: LocalDeployment | undefined;
    try {
      deployment = await LocalDeployment.start(plan, {
        ...options,
        schemaDirectory: this.project.schemaDirectory,
        telemetry,
        // A real broker refuses timestamps that lie far ahead.
        clock:
          options.for === undefined ? undefined : new SimulatedClock(Date.now() - (options.brokers ? options.for : 0)),
        interpreter: usesPython ? new SharedInterpreter((loaded) => interruption.watch(loaded)) : undefined,
        signal: interruption.signal,
        observer: { watch: diagnosis.watch, listen: diagnosis.listen, ...tracer },
        onOutput: (record, { types, services }) => {
          tally.wrote(record.topic);
          terminal.result(options.raw ? rawLine(record) : plainLine(record, types, services.notations));
        },
        onDelivered: input ? undefined : (count) => (tally.recordsIn += count),
        onRest: async () => {
          trace?.flush();
          await terminal.flush();
          if (!input?.typed) terminal.progress(() => tally.progress());
        },
      });
      if (!input) await this.produce(deployment);
      else await (hasWallClockTimers(plan) ? this.readWithTimers(deployment, input) : this.read(deployment, input));
    } catch (error) {
      if (!interruption.cause) {
        hasFailed = true;
        tracer?.finish(true);
        report?.write([...diagnosis.lines(false, { isCutShort: true }), `Stopped by an error: ${messageOf(error)}`]);
        throw error;
      }
    } finally {
      input?.stream.destroy();
      await terminal.flush();
      terminal.clearProgress();
      await deployment?.close();
      tracer?.finish(!!interruption.cause);
      trace?.close();
    }
    const isEmpty = tally.recordsIn > 0 && tally.recordsOut === 0;
    const notes = diagnosis.lines(isEmpty, { offersTrace: !trace && !report, isCutShort: !!interruption.cause });
    notes.push(`${interruption.cause ? 'Stopped: ' : ''}${tally.summary(telemetry)}`);
    report?.write(notes);
    if (interruption.cause === 'closed output' || !terminal.hasReader) return;
    if (interruption.cause) process.exitCode = EXIT[interruption.cause];
    for (const line of notes) terminal.note(line);
  }

  private async read(deployment: LocalDeployment, { name, stream, size, typed }: InputFile): Promise<void> {
    if (size && stream instanceof ReadStream) this.tally.share = () => stream.bytesRead / size;
    if (typed) this.terminal.note('Type records as JSON or as key:value, one on each line. Ctrl-D ends the input.');
    await processLines(deployment, {
      name,
      chunks: addAbortSignal(deployment.signal, stream),
      live: size === undefined,
      defaultTopic: this.options.topic,
      declared: this.project.definitions.flatMap(({ topics }) => topics.map(({ topic }) => topic)),
      onRecord: () => this.tally.recordsIn++,
      onBadLine: typed ? (error) => this.terminal.note(error.message) : undefined,
    });
  }

  /** Simulated time passes once the input is done, and real time while it is read. */
  private async readWithTimers(deployment: LocalDeployment, input: InputFile): Promise<void> {
    if (this.options.for !== undefined) {
      await this.read(deployment, input);
      return this.produce(deployment);
    }
    const { runSchedules } = await import('../../emulators/schedule.js');
    // A timer's error stops the deployment, and is thrown below.
    const ticking = runSchedules(deployment).catch(() => undefined);
    await this.read(deployment, input).finally(() => deployment.signal.throwIfAborted());
    await deployment.drain();
    deployment.stop(new Error('The input has ended.'));
    await ticking;
  }

  private async produce(deployment: LocalDeployment): Promise<void> {
    const { clock } = deployment.services;
    const [start, duration] = [clock.now(), this.options.for];
    if (duration) this.tally.share = () => (clock.now() - start) / duration;
    if (duration !== undefined && this.plan.producers.length === 0 && !hasWallClockTimers(this.plan))
      this.terminal.note('There is no producer to run.');
    const { runSchedules } = await import('../../emulators/schedule.js');
    const producing = runSchedules(deployment, duration === undefined ? undefined : start + duration);
    await Promise.all([producing, this.options.brokers && duration === undefined && this.poll(deployment)]);
    await deployment.drain();
  }

  /** Other clients write to a real cluster too, so polling goes on until it is interrupted. */
  private async poll(deployment: LocalDeployment): Promise<void> {
    while (this.plan.pipelines.length > 0) {
      await deployment.drain();
      await deployment.sleep(POLL_PAUSE_MS);
    }
  }
}
