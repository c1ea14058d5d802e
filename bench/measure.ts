import { execFileSync } from 'node:child_process';
import { availableParallelism, cpus } from 'node:os';
import { lambdaNode } from '../scripts/tools.js';
import { measureColdStart } from './cold-start.js';
import type { Lab } from './lab.js';
import { installQuix, measureQuix, QUIX_REQUIREMENT } from './quix.js';
import { countRoundTrips } from './round-trips.js';
import { median, medianBy } from './statistics.js';
import { measureHandler, type Load, type Throughput } from './throughput.js';
import type { Workload } from './workloads.js';

const COMPARED = ['stateless', 'aggregate'];
const ROUNDS = 3;

/** The timed records include a fold of the log, which comes every 32 commits. */
const LARGE: Load = { batchSize: 10_000, warmUp: 100_000, timed: 320_000 };
const SMALL: Load = { batchSize: 100, warmUp: 20_000, timed: 16_000 };

interface Peers {
  quixRecordsPerSecond: number;
  ratioToQuix: number;
  ceilingRecordsPerSecond: number;
}

export type Figures = Throughput & Partial<Peers> & { batchesOf100: Throughput; roundTripsPerBatchOf100?: number };
export type Results = Awaited<ReturnType<typeof measure>>;

/** The two sides alternate, and the median round of each is reported. */
async function compare(lab: Lab, workload: Workload): Promise<Throughput & Peers> {
  const [own, quix]: [Throughput[], number[]] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    own.push(await measureHandler(lab, workload, LARGE));
    quix.push(await measureQuix(lab, workload, LARGE));
  }
  const middle = medianBy(own, (round) => round.recordsPerSecond);
  return {
    ...middle,
    peakMemoryMb: Math.max(...own.map((round) => round.peakMemoryMb)),
    quixRecordsPerSecond: median(quix),
    ratioToQuix: middle.recordsPerSecond / median(quix),
    ceilingRecordsPerSecond: (await measureHandler(lab, workload, LARGE, 'ceiling')).recordsPerSecond,
  };
}

export async function measure(lab: Lab, workloads: Workload[], announce: (activity: string) => void) {
  const compared = workloads.filter(({ name }) => COMPARED.includes(name));
  const figures: Record<string, Figures> = {};
  for (const workload of workloads) {
    announce(workload.name);
    const large = await (compared.includes(workload) ? compare(lab, workload) : measureHandler(lab, workload, LARGE));
    figures[workload.name] = {
      ...large,
      batchesOf100: await measureHandler(lab, workload, SMALL),
      ...(workload.name === 'aggregate' && { roundTripsPerBatchOf100: await countRoundTrips(lab, workload) }),
    };
  }
  announce('cold start');
  const runs = Object.values(figures).flatMap((large) => [large, large.batchesOf100]);
  return {
    figures,
    coldStart: await measureColdStart(lab, compared.length > 0 ? compared : workloads),
    peakMemoryMb: Math.max(...runs.map((run) => run.peakMemoryMb)),
    artifactMb: lab.artifact.zip.length / 1e6,
    machine: `${availableParallelism()} cores of ${cpus()[0]?.model}`,
    versions: [`Node ${versionOf(lambdaNode())}`, `${QUIX_REQUIREMENT} on ${versionOf(installQuix())}`],
  };
}

function versionOf(program: string): string {
  return execFileSync(program, ['--version'], { encoding: 'utf8' }).trim();
}
