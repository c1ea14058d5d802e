// The engine's half of ksml_chain.py.
import type { FunctionDefinition } from '../../definition/model.js';
import type { Chain, ChainResult, ChainStep } from '../../operators/chain.js';
import { DataError } from '../../support/errors.js';
import type { DataType } from '../../values/data-type.js';
import { passesAsText } from '../../values/matching.js';
import type { Datum } from '../../values/value.js';
import { FAILED, SEPARATOR } from '../api/requests.js';
import { FunctionError } from '../errors.js';
import { ArgumentWriter, readByEither, type Reads } from './arguments.js';

export type ReadResult = (json: string) => Datum;

export interface ChainCompiler {
  functionIndex(definition: FunctionDefinition): number;
  reads(definition: FunctionDefinition): Reads[];
  typeIndex(type: DataType): number;
  reader(definition: FunctionDefinition, type: DataType): ReadResult;
}

/** How to read the key and the value at an exit, if a step on the way there replaces them. */
interface ExitReaders {
  key?: ReadResult;
  value?: ReadResult;
}

function checkFor(type: DataType): string {
  if (['string', 'long', 'double', 'boolean'].includes(type.kind)) return type.kind;
  if (passesAsText('{', type)) return passesAsText('[', type) ? 'json' : 'struct';
  return type.kind === 'struct' ? 'record' : 'other';
}

/** Whether converting a dict to this type drops its `@schema` and `@type`. */
export function isRecord(type: DataType | undefined): boolean {
  return type !== undefined && ['json', 'struct', 'record'].includes(checkFor(type));
}

export interface ChainPlan {
  /** As Python takes them. */
  steps: string;
  exits: ExitReaders[];
  /** Of the key and the value that enter the chain. */
  writer: ArgumentWriter;
}

export function planChain(root: ChainStep, compiler: ChainCompiler): ChainPlan {
  const exits: ExitReaders[] = [];
  const reads: Reads[] = ['nothing', 'nothing'];
  const result = (type: DataType) => ({ id: compiler.typeIndex(type), fits: checkFor(type) });
  const describe = (step: ChainStep | number, inherited: ExitReaders): unknown => {
    if (typeof step === 'number') {
      exits[step] = inherited;
      return step;
    }
    const { op, fn, keyType, valueType } = step.node;
    if (fn && !inherited.key) reads[0] = readByEither(reads[0], compiler.reads(fn)[0]);
    if (fn && !inherited.value) reads[1] = readByEither(reads[1], compiler.reads(fn)[1]);
    const newKey = op === 'mapKey' || op === 'map' || op === 'flatMap';
    const newValue = op === 'mapValue' || op === 'map' || op === 'flatMap' || op === 'flatMapValues';
    const readers = {
      key: newKey ? compiler.reader(fn!, keyType) : inherited.key,
      value: newValue ? compiler.reader(fn!, valueType) : inherited.value,
    };
    return {
      op,
      function: fn && compiler.functionIndex(fn),
      whole: fn?.resultType && result(fn.resultType),
      key: result(keyType),
      value: result(valueType),
      next: step.next.map((next) => describe(next, readers)),
    };
  };
  const steps = JSON.stringify(describe(root, {}));
  return { steps, exits, writer: new ArgumentWriter(reads) };
}

export function chainOf(run: (batch: string) => string, { exits, writer }: ChainPlan): Chain {
  return {
    run(records) {
      const texts = records.map(({ key, value }) => writer.write(key, 0) + SEPARATOR + writer.write(value, 1));
      const fields = run(texts.join(SEPARATOR)).split(SEPARATOR);
      const results: ChainResult[] = records.map(() => []);
      for (let at = 0; at + 3 < fields.length; at += 4) {
        const index = Number(fields[at]);
        const [exit, key, value] = [fields[at + 1]!, fields[at + 2]!, fields[at + 3]!];
        if (exit === FAILED) return [...results.slice(0, index), new FunctionError(key)];
        const result = results[index]!;
        if (result instanceof Error) continue;
        try {
          const readers = exits[Number(exit)]!;
          const { key: oldKey, value: oldValue, timestamp, headers } = records[index]!;
          const newKey = key ? readers.key!(key) : oldKey;
          const newValue = value ? readers.value!(value) : oldValue;
          result.push({ exit: Number(exit), record: { key: newKey, value: newValue, timestamp, headers } });
        } catch (error) {
          if (!(error instanceof DataError)) throw error;
          results[index] = error;
        }
      }
      return results;
    },
  };
}
