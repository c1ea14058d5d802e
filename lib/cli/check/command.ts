import type { Command } from 'commander';
import type { Explanation } from '../check/explain.js';
import { EXIT } from '../exit.js';
import { requirementsOption } from '../options.js';
import { watchable, watchOption } from '../watch/option.js';

interface CheckOptions {
  explain?: boolean;
  json?: boolean;
  strict?: boolean;
  schemas?: string;
  modules?: string;
  requirements?: string;
}

export function register(program: Command): void {
  program
    .command('check')
    .summary('find the faults in definitions and their Python')
    .description('Report every error and warning in definitions and their Python, without running them.')
    .argument('<SOURCE...>', 'definitions or ksml-runner.yaml files')
    .option('--json', 'print one JSON array of {file, line, column, severity, message}')
    .option('--explain', 'say of each function whether it is compiled, or which line keeps it in Pyodide')
    .option('--strict', 'fail on warnings too')
    .option('--schemas <DIR>', 'the folder of the schema files')
    .option('--modules <DIR>', 'the folder of your Python modules')
    .addOption(requirementsOption())
    .addOption(watchOption())
    .addHelpText(
      'after',
      '\nExamples:\n  ksml-lambda check definition.yaml\n  ksml-lambda check ksml-runner.yaml --json',
    )
    .action(watchable(check));
}

async function check(sources: string[], options: CheckOptions): Promise<void> {
  const { checkSources } = await import('../check/check.js');
  const explain = options.explain ? await import('../check/explain.js') : undefined;
  const explanations: Explanation[] = [];
  const findings = await checkSources(
    sources,
    { schemaDirectory: options.schemas, moduleDirectory: options.modules, requirements: options.requirements },
    explain && (async (plan) => void explanations.push(...(await explain.explainPlan(plan)))),
  );
  const errors = findings.filter(({ severity }) => severity === 'error').length;
  if (errors > 0 || (options.strict && findings.length > 0)) process.exitCode = EXIT.fault;

  if (options.json) {
    const rows = findings.map(({ at, severity, message }) => ({ ...at, severity, message }));
    return console.log(JSON.stringify(explain ? { findings: rows, functions: explanations } : rows, null, 2));
  }
  const { withFrames } = await import('../check/frames.js');
  for (const text of withFrames(findings)) console.log(`${text}\n`);
  for (const explanation of explanations) console.log(explain!.explanationLine(explanation));
  const counts = [counted(errors, 'error'), counted(findings.length - errors, 'warning')].filter(Boolean);
  console.error(counts.length > 0 ? `Found ${counts.join(' and ')}.` : 'No problems found.');
}

function counted(count: number, noun: string): string {
  return count === 0 ? '' : `${count} ${noun}${count === 1 ? '' : 's'}`;
}
