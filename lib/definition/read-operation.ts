import { isAmong } from '../support/did-you-mean.js';
import type { Field, Fields } from './fields.js';
import { choice, type Key, type Keys } from './language/keys.js';
import { OPERATIONS, OPERATION_KEYS, type OperationSpec } from './language/operations.js';
import { OTHER_OPERATION_NAMES, OTHER_SINK_NAMES } from './language/other-names.js';
import { SINK_KEYS } from './language/sections.js';
import type { OperationDefinition } from './model.js';
import { readFunction } from './read-function.js';
import { readStore } from './read-store.js';
import { readSource } from './read-topic.js';
import type { Scope } from './scope.js';

const MAIN_NAMES = new Map(
  Object.entries(OPERATIONS).flatMap(([name, { aliases = [] }]) =>
    [name, ...aliases].map((alias) => [alias, name as OperationDefinition['type']] as const),
  ),
);

export async function readOperation(field: Field, scope: Scope): Promise<OperationDefinition | undefined> {
  const fields = field.fields('a step');
  if (!fields) return undefined;
  const typeField = fields.get('type');
  if (!typeField) return fields.missing('type', 'It names the operation, such as "type: filter".');
  const word = typeField.node.source;
  const sink = Object.keys(SINK_KEYS).find((name) => isAmong(word, `${name} ${OTHER_SINK_NAMES[name] ?? name}`));
  if (sink) return typeField.error(`"${word}" ends a pipeline and is not a step. Write "${sink}:" beside "via".`);
  const written = typeField.choice([...MAIN_NAMES.keys()], 'operation', OTHER_OPERATION_NAMES);
  const type = MAIN_NAMES.get(written ?? '');
  if (!type) return undefined;

  fields.what = `the ${written} step`;
  const spec = OPERATIONS[type];
  const variantKeys = pickVariant(fields, spec);
  const keys = { ...OPERATION_KEYS, ...spec.keys, ...variantKeys };
  const faults = field.report.faults;
  if (variantKeys) fields.check(keys, Object.values(spec.variants ?? {}));

  const values: Record<string, unknown> = {};
  for (const [name, key] of Object.entries(keys)) {
    const value = key.required && key.is === 'function' ? fields.written(name) : fields.get(name);
    if (value) values[name] = await readValue(value, key, scope);
  }
  if (!variantKeys || field.report.faults > faults) return undefined;
  // The table's keys are the model's properties, and every required one is there.
  const operation = { ...values, type, at: field.at } as OperationDefinition;
  checkValues(operation, fields, scope);
  return operation;
}

function pickVariant(fields: Fields, { variants, variantBy }: OperationSpec): Keys | undefined {
  if (!variants) return {};
  const names = Object.keys(variants);
  if (variantBy === undefined) {
    const present = names.find((name) => fields.get(name));
    if (present === undefined) return fields.missing(names.join('" or "'));
    fields.what += ` with a ${present}`;
    return variants[present];
  }
  const field = fields.get(variantBy);
  if (!field) return fields.missing(variantBy, `Choose from: ${names.join(', ')}.`);
  const chosen = field.choice(names, `"${variantBy}" value`);
  if (chosen === undefined) return undefined;
  fields.what += ` with "${variantBy}: ${chosen}"`;
  return { [variantBy]: choice(names, ''), ...variants[chosen] };
}

function readValue(field: Field, key: Key, scope: Scope): unknown {
  switch (key.is) {
    case 'function':
      return readFunction(field, key.type, scope);
    case 'store':
      return readStore(field, key.type, scope);
    case 'topic':
      if (key.orResult && scope.isResult(field)) return { kind: 'result', name: field.text(), at: field.node.at };
      return readSource(field, scope, key.kind === 'sink' ? undefined : key.kind);
    case 'type':
      return scope.type(field);
    case 'duration':
      return field.duration(key.least);
    case 'integer':
      return field.integer(key.least);
    case 'boolean':
      return field.boolean();
    case 'choice':
      return field.choice(key.values);
    default:
      return field.text();
  }
}

/** The rules that span two keys, or look inside a value. */
function checkValues(operation: OperationDefinition, fields: Fields, scope: Scope): void {
  if (operation.type === 'cogroup' && scope.lostResults.has(operation.stream ?? '')) fields.owner.report.faults++;
  if (operation.type === 'convertKeyValue' && !(operation.into.kind === 'tuple' && operation.into.items.length === 2)) {
    fields.get('into')?.error('"into" must be a pair of types, such as (string, json).');
  }
  if (operation.type === 'windowByTime' && (operation.advanceBy ?? 0) > (operation.duration ?? Infinity)) {
    fields.get('advanceBy')?.error('"advanceBy" must not be longer than "duration".');
  }
  if (operation.type === 'suppress' && operation.bufferFullStrategy) {
    const actual = operation.until === 'timeLimit' ? 'emitEarlyWhenFull' : 'shutdownWhenFull';
    const strategy = fields.get('bufferFullStrategy');
    if ((operation.maxBytes ?? operation.maxRecords) === undefined)
      strategy?.noEffect('Set "maxRecords" or "maxBytes".');
    else if (operation.bufferFullStrategy !== actual)
      strategy?.noEffect(`As in KSML, ${operation.until} implies ${actual}.`);
  }
}
