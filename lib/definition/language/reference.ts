// The tables of docs/language.md.
import { isDeepStrictEqual } from 'node:util';
import { describeType } from '../../values/describe.js';
import { MODULE_BYTES_LIMIT } from '../modules.js';
import { YAML_LIMITS } from '../yaml-file.js';
import { FUNCTION_TYPES, type FunctionSpec } from './functions.js';
import type { Key, Keys, Shape } from './keys.js';
import { OPERATIONS, OPERATION_KEYS, type OperationSpec } from './operations.js';
import { HANDLER_KEYS, RUNNER_KEYS } from './runner.js';
import { BRANCH_KEYS, DEFINITION_KEYS, PIPELINE_KEYS, PRODUCER_KEYS, SINK_KEYS } from './sections.js';
import { FUNCTION_KEYS, PARAMETER_KEYS, STORE_KEYS, STORE_VARIANTS, TABLE_KEYS } from './sections.js';

const NEW_OPERATIONS = '<!-- new operations -->';

/**
 * Writes each table anew between its marks, `<!-- name -->` and `<!-- end -->`. The examples stand between the tables,
 * in the page alone, so that the artifact does not carry them.
 */
export function withCurrentTables(page: string): string {
  const own = (keys: Keys) => Object.fromEntries(Object.entries(keys).filter(([name]) => !(name in SINK_KEYS)));
  const tables: Record<string, string> = {
    sections: keyTable(DEFINITION_KEYS),
    topics: keyTable(TABLE_KEYS),
    stores: keyTable(STORE_KEYS, STORE_VARIANTS, (name) => `\`type: ${name}\``),
    functions: keyTable(FUNCTION_KEYS),
    parameters: keyTable(PARAMETER_KEYS),
    'function types': table(
      ['Type', 'Parameters', 'Returns', 'Default `expression`', '`resultType`', '`stores`'],
      Object.entries(FUNCTION_TYPES).map(functionRow),
    ),
    pipelines: keyTable(own(PIPELINE_KEYS)),
    sinks: keyTable(SINK_KEYS),
    branches: keyTable(own(BRANCH_KEYS)),
    steps: keyTable(OPERATION_KEYS),
    ...Object.fromEntries(Object.entries(OPERATIONS).map((row) => [`operation ${row[0]}`, operationSection(row)])),
    producers: keyTable(PRODUCER_KEYS),
    runner: keyTable(RUNNER_KEYS),
    handlers: keyTable(HANDLER_KEYS),
    limits: table(
      ['What', 'Limit'],
      [
        ['A YAML file', `${YAML_LIMITS.bytes / 2 ** 20} MiB`],
        ['Nesting', `${YAML_LIMITS.depth} levels`],
        [
          'What the aliases of a file expand to',
          `${YAML_LIMITS.aliasedValues.toLocaleString('en')} values, where every ${YAML_LIMITS.charactersPerValue} characters of text count as one more`,
        ],
        ['The files under `modulePath`', `${MODULE_BYTES_LIMIT / 2 ** 20} MiB`],
      ],
    ),
  };
  const unplaced = Object.keys(OPERATIONS).filter((name) => !page.includes(`<!-- operation ${name} -->`));
  const places = unplaced.map((name) => `<!-- operation ${name} --><!-- end -->\n\n`).join('');
  const withPlaces = page.replace(NEW_OPERATIONS, places + NEW_OPERATIONS);
  return Object.entries(tables).reduce((text, [name, content]) => {
    const marked = new RegExp(`(<!-- ${name} -->).*?(<!-- end -->)`, 's');
    if (!marked.test(text)) throw new Error(`The page has no place for the table "${name}".`);
    return text.replace(marked, (_, start: string, end: string) => `${start}\n\n${content}\n\n${end}`);
  }, withPlaces);
}

function table(head: string[], rows: string[][]): string {
  return [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

const KEY_COLUMNS = ['Key', 'Value', 'Meaning'];

function keyTable(...of: Parameters<typeof rowsWithVariants>): string {
  return table(KEY_COLUMNS, rowsWithVariants(...of));
}

function rowsWithVariants(
  keys: Keys,
  variants: Record<string, Keys> = {},
  condition = (name: string) => name,
): string[][] {
  return [
    ...keyRows(keys, ''),
    ...Object.entries(variants).flatMap(([name, own]) =>
      keyRows(own, '').map(([key = '', ...rest]) => [`${key}, with ${condition(name)}`, ...rest]),
    ),
  ];
}

function keyRows(keys: Keys, prefix: string): string[][] {
  return Object.entries(keys).flatMap(([name, key]) => {
    const label = `\`${prefix}${name}\``;
    const meaning = key.ineffective ? `No effect. ${key.doc}` : key.doc;
    return [[key.required ? `**${label}**` : label, valueOf(key), meaning], ...innerRows(key, prefix + name)];
  });
}

function innerRows(key: Key, path: string): string[][] {
  if (key.is === 'object' && key.keys !== HANDLER_KEYS) return keyRows(key.keys, path === 'ksml' ? '' : `${path}.`);
  return key.is === 'map' && key.of.is === 'object' ? keyRows(key.of.keys, `${path}.<name>.`) : [];
}

function valueOf(shape: Shape): string {
  switch (shape.is) {
    case 'choice':
      return shape.values.length > 6 ? 'see below' : shape.values.map((value) => `\`${value}\``).join(', ');
    case 'function':
      return `\`${shape.type}\` function`;
    case 'store':
      return shape.type ? `\`${shape.type}\` store` : 'store';
    case 'topic':
      return shape.kind === 'sink' ? 'stream' : shape.kind;
    case 'object':
      return shape.orName ? 'function name, or map' : 'map';
    case 'settings':
    case 'map':
      return 'map';
    case 'code':
      return 'Python';
    default:
      return shape.is;
  }
}

function functionRow([name, { doc, parameters, expression, result, stores }]: [string, FunctionSpec]): string[] {
  return [
    `\`${name}\``,
    Object.keys(parameters).join(', '),
    doc,
    expression ? `\`${expression}\`` : '',
    typeof result === 'string' ? result : `\`${describeType(result)}\` by default`,
    stores ? 'yes' : '',
  ];
}

function operationSection([name, spec]: [string, OperationSpec]): string {
  const { doc, aliases, kinds, variants = {}, variantBy } = spec;
  const quoted = (names: string[]) => names.map((each) => `\`${each}\``).join(' or ');
  const choices = quoted(Object.keys(variants));
  const sentences = [
    doc,
    aliases && `Also written ${quoted(aliases)}.`,
    choices && (variantBy ? `**\`${variantBy}\`** is ${choices}.` : `It needs one of ${choices}.`),
  ];
  const text = sentences.filter(Boolean).join(' ');
  return [`### ${name}`, text, `Takes: ${kinds.join('; ')}.`, operationKeys(name, spec)].join('\n\n');
}

function operationRows({ keys, variants, variantBy }: OperationSpec): string[][] {
  return rowsWithVariants(keys, variants, (variant) => (variantBy ? `\`${variant}\`` : `a ${variant}`));
}

/** A table that an earlier operation already has is not written again. */
function operationKeys(name: string, spec: OperationSpec): string {
  const rows = operationRows(spec);
  const [first] = Object.entries(OPERATIONS).find(([, other]) => isDeepStrictEqual(operationRows(other), rows))!;
  return first === name || rows.length === 1
    ? table(KEY_COLUMNS, rows)
    : `It has the same keys as [\`${first}\`](#${first.toLowerCase()}).`;
}
