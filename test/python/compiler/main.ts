// The long form of the differential tests: `npm run differential -- [CALLS] [FIRST_SEED]`.
import { comparePrograms, compareTemplates, emptyTally } from './differential.js';

const [wanted = 1_000_000, firstSeed = 1] = process.argv.slice(2).map(Number);
const CALLS_A_FUNCTION = 200;
const tally = emptyTally();

for (let seed = firstSeed; tally.compiled < wanted && tally.differences.length === 0; seed++) {
  if (seed % 4 === 1) await compareTemplates(seed, CALLS_A_FUNCTION, tally);
  else await comparePrograms(seed, 300, CALLS_A_FUNCTION, tally);
  console.log(`seed ${seed}: ${tally.compiled} calls compared, and ${tally.givenUp} more that gave up`);
}
for (const difference of tally.differences) console.log(`\n${difference}`);
console.log(`${tally.differences.length} differences. ${tally.refused.length} functions were not compiled.`);
process.exitCode = tally.differences.length > 0 ? 1 : 0;
