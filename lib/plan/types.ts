import type { DataType } from '../values/data-type.js';
import type { Plan } from './model.js';

/** Every type that the plan's handlers may meet, so that just those notations are loaded. */
export function typesOf({ pipelines, producers }: Pick<Plan, 'pipelines' | 'producers'>): DataType[] {
  const typed = [
    ...pipelines.flatMap(({ topology }) => [...topology.nodes, ...topology.stores]),
    ...producers.flatMap((planned) => planned.producers.map((producer) => producer.to)),
  ];
  const functions = [...pipelines, ...producers].flatMap((planned) => planned.python?.functions ?? []);
  const types = typed.flatMap(({ keyType, valueType }) => [keyType, valueType]);
  return [...new Set([...types, ...functions.flatMap((fn) => fn.resultType ?? [])])];
}
