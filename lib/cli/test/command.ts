import { traceOptions } from '../trace/options.js';
import type { Command } from 'commander';
import { environmentOption, logLevelOption, requirementsOption } from '../options.js';
import { watchable, watchOption } from '../watch/option.js';
import type { TestOptions } from './test.js';

const EXAMPLES = `
Examples:
  ksml-lambda test tests/orders.yaml          run one suite
  ksml-lambda test tests --update             expect the records that come out now
  ksml-lambda test tests --junit report.xml   run a folder of suites, and write a report for CI`;

export function register(program: Command): void {
  const subcommand = program
    .command('test')
    .summary('run test suites')
    .description("Run suites in KSML's test format through the handlers that Lambda would run.")
    .argument('<SUITE...>', 'suite files, or folders that hold them')
    .option('--update', 'write the records that come out into the suites, as the expected ones')
    .option('--junit <FILE>', 'also write the results as JUnit XML')
    .addOption(requirementsOption())
    .addOption(environmentOption())
    .addOption(logLevelOption())
    .addOption(watchOption())
    .addHelpText('after', EXAMPLES)
    .action(
      watchable(async (paths: string[], options: TestOptions) => {
        const { test } = await import('./test.js');
        await test(paths, options);
      }),
    );
  for (const option of traceOptions()) subcommand.addOption(option);
}
