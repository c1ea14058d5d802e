import { Option, type Command } from 'commander';
import {
  addresses,
  duration,
  environmentOption,
  httpUrl,
  logLevelOption,
  requirementsOption,
  wholeNumber,
} from '../options.js';
import { traceOptions } from '../trace/options.js';
import { watchable, watchOption } from '../watch/option.js';
import type { RunOptions } from './run.js';

const EXAMPLES = `
Input is one record on each line, as JSON or as key:value:
  {"topic": "t", "key": "k", "value": {"a": 1}, "timestamp": 1700000000000, "headers": {"h": "v"}}
  k:{"a": 1}

Examples:
  ksml-lambda run app.yaml --input records.jsonl     process a file
  ksml-lambda run app.yaml --input -                 type records, or pipe them in
  ksml-lambda run ksml-runner.yaml                   run the producers until Ctrl-C
  ksml-lambda run ksml-runner.yaml --for 1h          simulate an hour of them
  ksml-lambda run app.yaml --brokers localhost:9092  read and write a real cluster`;

export function register(program: Command): void {
  const subcommand = program
    .command('run')
    .summary('run a definition on this machine')
    .description(
      'Run a definition through the handlers that Lambda would run, with embedded topics, DynamoDB and schema ' +
        'registry. Every record that is written goes to standard output as a line of JSON.',
    )
    .argument('<SOURCE>', 'a definition or a ksml-runner.yaml')
    .option('--input <FILE>', 'records to process, or - for standard input; producers stay off')
    .option('--topic <NAME>', 'the topic of input lines that name none')
    .option(
      '--batch-size <N>',
      'the most records in one event; with 1, each line is finished before the next',
      wholeNumber(10_000),
      1000,
    )
    .addOption(
      new Option('--partitions <N>', 'partitions of each embedded topic')
        .argParser(wholeNumber(1000))
        .default(1)
        .conflicts('brokers'),
    )
    .option('--raw', 'print exact bytes, as keyBase64 and valueBase64')
    .addOption(
      new Option(
        '--for <DURATION>',
        'run the producers and timers for this much simulated time, such as 90s or 2h',
      ).argParser(duration),
    )
    .option('--schemas <DIR>', 'the folder of the schema files')
    .option('--modules <DIR>', 'the folder of your own Python modules')
    .addOption(requirementsOption())
    .option('--brokers <HOST:PORT>', 'use the topics of a real cluster', addresses)
    .option('--registry <URL>', 'use a real schema registry', httpUrl)
    .option('--report <FILE>', 'write a page of HTML that shows what became of the records')
    .addOption(environmentOption())
    .addOption(logLevelOption())
    .addOption(watchOption().conflicts('brokers'))
    .addHelpText('after', EXAMPLES)
    .action(
      watchable(async (source: string, options: RunOptions, command: Command) => {
        const { run } = await import('./run.js');
        await run(source, options, command);
      }),
    );
  for (const option of traceOptions()) subcommand.addOption(option);
}
