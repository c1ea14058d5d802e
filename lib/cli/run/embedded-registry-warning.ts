import { topicTypes, type RecordType } from '../../emulators/topic-types.js';
import { FAMILIES, notationsOf } from '../../notations/table.js';
import type { Plan } from '../../plan/model.js';

/** For a run on a real cluster without a real registry. Internal topics go with the run, so they do no harm. */
export function embeddedRegistryWarning(plan: Plan, writesInput: boolean): string | undefined {
  const hasSchemaIds = ({ key, value }: RecordType) =>
    notationsOf([key, value], plan.runner.notations).some(({ family }) => 'registered' in FAMILIES[family]);
  const names = (topics: Map<string, RecordType>) =>
    [...topics].filter(([, type]) => hasSchemaIds(type)).map(([topic]) => `"${topic}"`);
  const types = topicTypes(plan);
  const written = new Set([...(writesInput ? names(types.read) : []), ...names(types.written)]);
  if (types.dynamic.some(hasSchemaIds)) written.add('the topics that a function picks');
  const read = names(types.read);
  if (written.size + read.length === 0) return undefined;
  return [
    'Without --registry, schema ids come from an embedded registry that ends with this run.',
    written.size > 0 && `No other client and no later run can read what it writes to ${[...written].join(', ')}.`,
    read.length > 0 && `What others wrote to ${read.join(', ')} fails to decode, or is decoded with the wrong schema.`,
    "Give the cluster's registry with --registry URL.",
  ]
    .filter(Boolean)
    .join(' ');
}
