import type { Figures, Results } from './measure.js';
import type { Throughput } from './throughput.js';

const rounded = (figure: number, digits = 3) => Number(figure.toPrecision(digits));

export function printJson({ figures, ...rest }: Results): void {
  const shorten = (_name: string, part: unknown) => (typeof part === 'number' ? rounded(part, 4) : part);
  console.log(JSON.stringify({ ...figures, ...rest }, shorten, 2));
}

function throughputRow(run: Throughput): Record<string, number> {
  return {
    'records/s': run.recordsPerSecond,
    'CPU ms*': run.cpuMsPer1000,
    'requests*': run.requestsPer1000,
    'read units*': run.readUnitsPer1000,
    'write units*': run.writeUnitsPer1000,
    '$/million': run.dollarsPerMillion,
    'peak MB': run.peakMemoryMb,
  };
}

function peerRow(run: Figures): Record<string, number> | undefined {
  if (run.ratioToQuix === undefined) return undefined;
  return {
    'ksml-lambda': run.recordsPerSecond,
    'Quix Streams': run.quixRecordsPerSecond!,
    ratio: run.ratioToQuix,
    'JavaScript ceiling': run.ceilingRecordsPerSecond!,
  };
}

export function printTables({ figures, coldStart, artifactMb, machine, versions }: Results): void {
  const table = (title: string, rowOf: (run: Figures) => Record<string, number> | undefined) => {
    const rows = Object.entries(figures).flatMap(([name, run]) => {
      const cells = Object.entries(rowOf(run) ?? {}).map(([column, figure]) => [column, rounded(figure)]);
      return cells.length > 0 ? [[name, Object.fromEntries(cells)]] : [];
    });
    if (rows.length === 0) return;
    console.log(`\n${title}`);
    console.table(Object.fromEntries(rows));
  };
  console.log(`${[machine, ...versions].join(', ')}. DynamoDB is an emulator.`);
  table('Records/s in batches of 10,000', peerRow);
  table('Batches of 10,000 (* per 1,000 records)', throughputRow);
  table('Batches of 100 (* per 1,000 records)', (run) => throughputRow(run.batchesOf100));
  const starts = Object.entries(coldStart.firstOutputMs).map(([name, time]) => `${name} ${rounded(time)} ms`);
  console.log(`\nCold start to first output: ${starts.join(', ')}`);
  console.log(
    `A plain loadPyodide(): ${rounded(coldStart.plainPyodideMs)} ms (ratio ${rounded(coldStart.ratioToPlainPyodide, 2)})`,
  );
  const roundTrips = figures.aggregate?.roundTripsPerBatchOf100;
  if (roundTrips) console.log(`DynamoDB round trips in sequence for a warm aggregate batch of 100: ${roundTrips}`);
  console.log(`Zipped artifact: ${rounded(artifactMb)} MB`);
}
