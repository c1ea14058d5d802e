import { Option, type Command } from 'commander';
import { EXIT } from '../exit.js';

interface GraphOptions {
  format: 'text' | 'mermaid';
  schemas?: string;
}

export function register(program: Command): void {
  program
    .command('graph')
    .summary('draw what will be deployed')
    .description('Draw what will be deployed: topics, functions, operations, stores and schedules.')
    .argument('[SOURCE]', "a definition or a ksml-runner.yaml (default: this folder's)")
    .addOption(new Option('--format <FORMAT>', 'the form of the drawing').choices(['text', 'mermaid']).default('text'))
    .option('--schemas <DIR>', 'the folder of the schema files')
    .addHelpText(
      'after',
      '\nExamples:\n  ksml-lambda graph definition.yaml\n  ksml-lambda graph ksml-runner.yaml --format mermaid > graph.mmd',
    )
    .action(graph);
}

async function graph(named: string | undefined, { format, schemas }: GraphOptions, command: Command): Promise<void> {
  const found = named === undefined ? (await import('../graph/find-source.js')).findSource(command) : { source: named };
  const { formatFinding } = await import('../../definition/findings.js');
  const { loadPlan } = await import('../../plan/load.js');
  const { plan, findings } = await loadPlan(found.source, {
    topicPrefix: '',
    applyTopicPattern: true,
    schemaDirectory: schemas ?? found.schemas,
  });
  for (const finding of findings) console.error(formatFinding(finding));
  if (!plan) process.exitCode = EXIT.fault;
  else if (format === 'text') console.log((await import('../graph/text.js')).drawText(plan));
  else console.log((await import('../graph/mermaid.js')).drawMermaid(plan));
}
