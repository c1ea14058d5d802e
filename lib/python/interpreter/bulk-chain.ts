// Runs a chain of pure functions a step at a time, each step for all records in one call. Nobody can see the order.
import type { FunctionDefinition } from '../../definition/model.js';
import type { ChainExit, ChainStep } from '../../operators/chain.js';
import type { BulkFunction, StreamRecord } from '../../operators/operator.js';
import type { DataType } from '../../values/data-type.js';
import type { Datum } from '../../values/value.js';

export interface BulkCompiler {
  isPure(definition: FunctionDefinition): boolean;
  /** Its results are JSON. */
  bulkCaller(definition: FunctionDefinition): BulkFunction<string>;
  bulkFunction(definition: FunctionDefinition, type: DataType): BulkFunction;
}

/** Each record's key and value, or undefined if it has not reached the step. */
type Rows = ([key: Datum, value: Datum] | undefined)[];

const NO_EXITS: ChainExit[] = [];

const BULK_OPS = ['filter', 'filterNot', 'mapKey', 'mapValue', 'branch', 'case'];

export function runsInBulk(step: ChainStep | number, compiler: BulkCompiler): boolean {
  if (typeof step === 'number') return true;
  const { op, fn } = step.node;
  if (!BULK_OPS.includes(op) || (fn && !compiler.isPure(fn))) return false;
  return step.next.every((next) => runsInBulk(next, compiler));
}

/** A record that fails or is unusual at any step gives undefined, and has to run by itself. */
export function runInBulk(root: ChainStep, records: readonly StreamRecord[], compiler: BulkCompiler) {
  const results: (ChainExit[] | undefined)[] = records.map(() => NO_EXITS);

  function keep(rows: Rows, answers: (string | undefined)[], wanted: 'true' | 'false'): Rows {
    return rows.map((row, n) => {
      if (answers[n] === wanted) return row;
      return !row || answers[n] === 'true' || answers[n] === 'false' ? undefined : (results[n] = undefined);
    });
  }

  function apply({ node: { op, fn, keyType, valueType } }: ChainStep, rows: Rows): Rows {
    if (op === 'case') return rows;
    if (op === 'filter' || op === 'filterNot') {
      return keep(rows, compiler.bulkCaller(fn!)(rows), op === 'filter' ? 'true' : 'false');
    }
    const mapped = compiler.bulkFunction(fn!, op === 'mapKey' ? keyType : valueType)(rows);
    return rows.map((row, n) => {
      const datum = mapped[n];
      if (!row || datum === undefined) return row && (results[n] = undefined);
      return op === 'mapKey' ? [datum, row[1]] : [row[0], datum];
    });
  }

  function branch(cases: ChainStep[], rows: Rows): void {
    for (const step of cases) {
      if (!step.node.fn) return enter(step, rows);
      const answers = compiler.bulkCaller(step.node.fn)(rows);
      enter(step, keep(rows, answers, 'true'));
      rows = keep(rows, answers, 'false');
    }
  }

  function enter(step: ChainStep | number, rows: Rows): void {
    if (typeof step === 'number') {
      rows.forEach((row, n) => {
        const before = results[n];
        if (!row || !before) return;
        const { timestamp, headers } = records[n]!;
        const exit = { exit: step, record: { key: row[0], value: row[1], timestamp, headers } };
        results[n] = before.length === 0 ? [exit] : [...before, exit];
      });
    } else if (step.node.op === 'branch') {
      branch(step.next as ChainStep[], rows);
    } else {
      const passed = apply(step, rows);
      for (const next of step.next) enter(next, passed);
    }
  }

  enter(
    root,
    records.map(({ key, value }) => [key, value]),
  );
  return results;
}
