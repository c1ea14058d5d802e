// The JSON Schema that editors use to complete and check a definition.
import { FUNCTION_TYPES } from './functions.js';
import { choice, required, type Keys, type Part, type Shape } from './keys.js';
import { OPERATIONS, OPERATION_KEYS, type OperationSpec } from './operations.js';
import { BRANCH_KEYS, DEFINITION_KEYS, PIPELINE_KEYS, PRODUCER_KEYS, STORE_KEYS, STORE_VARIANTS } from './sections.js';
import { FUNCTION_KEYS, STREAM_KEYS, TABLE_KEYS, TARGET_KEYS } from './sections.js';

type Schema = Record<string, unknown>;

const ref = (name: Part | 'target'): Schema => ({ $ref: `#/definitions/${name}` });
/** A condition gives an editor better messages than a choice between schemas does. */
const nameOr = (inline: Schema): Schema => ({ if: { type: 'string' }, else: inline });
const when = (key: string, values: string[], then: Schema): Schema => ({
  if: { properties: { [key]: { enum: values } }, required: [key] },
  then,
});

export function definitionSchema(): Schema {
  const definitions: Record<Part | 'target', Schema> = {
    stream: objectOf(STREAM_KEYS),
    table: objectOf(TABLE_KEYS),
    target: objectOf(TARGET_KEYS),
    store: objectOf(Object.assign({}, STORE_KEYS, ...Object.values(STORE_VARIANTS))),
    function: functionSchema(),
    pipeline: objectOf(PIPELINE_KEYS),
    branch: objectOf(BRANCH_KEYS),
    producer: objectOf(PRODUCER_KEYS),
    step: anyOperationSchema(),
  };
  const $schema = 'http://json-schema.org/draft-07/schema#';
  return { $schema, title: 'KSML 1.3.0 definition', ...objectOf(DEFINITION_KEYS), definitions };
}

function objectOf(keys: Keys): Schema {
  const entries = Object.entries(keys);
  const needed = entries.filter(([, key]) => key.required).map(([name]) => name);
  return {
    type: needed.length > 0 ? 'object' : ['object', 'null'],
    properties: Object.fromEntries(entries.map(([name, key]) => [name, { description: key.doc, ...shapeOf(key) }])),
    ...(needed.length > 0 && { required: needed }),
    additionalProperties: false,
  };
}

function shapeOf(shape: Shape): Schema {
  switch (shape.is) {
    case 'text':
      return { type: ['string', 'number', 'boolean'] };
    case 'boolean':
      return { type: 'boolean' };
    case 'type':
      return { type: ['string', 'array', 'null'] };
    case 'code':
    case 'settings':
      return {};
    case 'duration':
      return {
        type: ['integer', 'string'],
        minimum: shape.least,
        pattern: '^\\s*\\+?\\d+\\s*([mM][sS]|[smhdwSMHDW])?\\s*$',
      };
    case 'integer':
      return { type: ['integer', 'string'], pattern: '^\\d+$', ...(shape.least >= 0 && { minimum: shape.least }) };
    case 'choice':
      return { enum: shape.values };
    case 'function':
    case 'store':
      return nameOr(ref(shape.is));
    case 'topic':
      return nameOr(ref(shape.kind === 'sink' ? 'target' : shape.kind === 'stream' ? 'stream' : 'table'));
    case 'object':
      return shape.orName ? nameOr(objectOf(shape.keys)) : objectOf(shape.keys);
    case 'list':
      return { type: ['array', 'null'], items: shapeOf(shape.of) };
    case 'map':
      return { type: ['object', 'null'], additionalProperties: shapeOf(shape.of) };
    case 'part':
      return ref(shape.part);
  }
}

function functionSchema(): Schema {
  const typed = Object.entries(FUNCTION_TYPES).flatMap(([name, { result }]) => (result === 'required' ? name : []));
  return { ...objectOf(FUNCTION_KEYS), ...when('type', typed, { required: ['resultType'] }) };
}

function anyOperationSchema(): Schema {
  const operations = Object.entries(OPERATIONS).map(([name, spec]) => ({
    names: [name, ...(spec.aliases ?? [])],
    spec,
  }));
  return {
    type: 'object',
    required: ['type'],
    properties: { type: { enum: operations.flatMap(({ names }) => names) } },
    allOf: operations.map(({ names, spec }) => when('type', names, operationSchema(names, spec))),
  };
}

function operationSchema(names: string[], { doc, keys, variants, variantBy }: OperationSpec): Schema {
  const common = { ...OPERATION_KEYS, type: required(choice(names, doc)), ...keys };
  if (!variants) return objectOf(common);
  const cases = Object.entries(variants);
  if (variantBy === undefined) {
    return {
      anyOf: cases.map(([name]) => ({ required: [name] })),
      allOf: cases.map(([name, own]) => ({ if: { required: [name] }, then: objectOf({ ...common, ...own }) })),
    };
  }
  const chooser = required(choice(Object.keys(variants), 'Decides which other keys apply.'));
  return {
    required: [variantBy],
    properties: { [variantBy]: shapeOf(chooser) },
    allOf: cases.map(([name, own]) => when(variantBy, [name], objectOf({ ...common, [variantBy]: chooser, ...own }))),
  };
}
