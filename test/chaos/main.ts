// `npm run chaos`: the packaged handlers against a real broker and a DynamoDB server, under faults.
import { Command, InvalidArgumentError, Option } from 'commander';
import { runCampaign, type CampaignOptions, type Report } from './campaign.js';
import { BREAKAGES } from './dynamo-proxy.js';

const EXIT = { passed: 0, promiseBroken: 1, inconclusive: 2 };

function wholeNumber(text: string): number {
  if (/^\d{1,9}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number.');
}

const options = new Command('npm run chaos --')
  .description('Exits with 1 if a promise is broken, and with 2 if the run ends early or a handler fails unexpectedly.')
  .option('--records <count>', 'input records, over all topics', wholeNumber, 40_000)
  .option('--faults <count>', 'faults to inject, at least', wholeNumber, 40)
  .option('--seed <number>', 'decides the input and the faults, though not the timing', wholeNumber, 1)
  .option('--seconds <limit>', 'when to give up', wholeNumber, 900)
  .addOption(new Option('--break <part>', 'break the protocol on purpose').choices(Object.keys(BREAKAGES)))
  .option('--json', 'print the report as JSON')
  .exitOverride(({ exitCode }) => process.exit(exitCode && EXIT.inconclusive))
  .parse()
  .opts<CampaignOptions & { json?: boolean }>();

function asText(report: object, indent = ''): string[] {
  return Object.entries(report).flatMap(([name, value]) => {
    const label = indent + name.replace(/(?<=[a-z])[A-Z](?=[a-z]+([A-Z]|$))/g, (letter) => ` ${letter.toLowerCase()}`);
    if (Array.isArray(value)) return value.length > 0 ? [label, ...value.map((line) => `  ${line}`)] : [];
    return typeof value === 'object' ? [label, ...asText(value, '  ')] : `${label.padEnd(26)}${value}`;
  });
}

function statusOf({ finished, violations, unexpectedErrors }: Report): number {
  // What a run has not got to is not lost, and a last record is not final until the end.
  const { appliedTwice, differingDuplicates, outOfOrder } = violations;
  const counts = finished ? Object.values(violations) : [appliedTwice, differingDuplicates, outOfOrder];
  if (counts.some((count) => count > 0)) return EXIT.promiseBroken;
  return finished && unexpectedErrors.length === 0 ? EXIT.passed : EXIT.inconclusive;
}

function fail(error: unknown): never {
  console.error(error);
  process.exit(EXIT.inconclusive);
}

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';
process.on('uncaughtException', fail);
// Exiting ends the broker and the instances.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(EXIT.inconclusive));
const report = await runCampaign(options, console.error).catch(fail);
const text = options.json ? JSON.stringify(report, null, 2) : asText(report).join('\n');
process.stdout.write(`${text}\n`, () => process.exit(statusOf(report)));
