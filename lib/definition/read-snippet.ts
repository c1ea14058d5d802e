// Python from YAML values. YAML takes `{'a': key}` for a map of its own, so maps and lists are turned back.
import type { Field } from './fields.js';
import type { Snippet } from './model.js';
import type { YamlList, YamlMap, YamlNode, YamlScalar } from './yaml-file.js';

const CONSTANTS = new Map([
  ['true', 'True'],
  ['false', 'False'],
  ['null', 'None'],
  ['~', 'None'],
  ['', 'None'],
]);

/** YAML's `true`, `false` and `null` as Python spells them; other text as it is. */
export function pythonConstant(text: string): string {
  return CONSTANTS.get(text.toLowerCase()) ?? text;
}

const LONG_STRING = /("""|''')[^]*?\1/g;
/** A variable may be called `code`, so that is a key only before a block. A comma or ` = ` shows a line of Python. */
const SWALLOWED_KEY = /^(expression|resultType|stores|(?:code|globalCode)(?=: [|>])): (?!.* = |.*,$)/m;

export function readCode(field: Field | undefined): Snippet | undefined {
  if (!field) return undefined;
  if (field.node.kind === 'scalar') {
    warnOfSwallowedKey(field, field.node);
    return scalarSnippet(field.node);
  }
  if (field.node.flow) return { text: field.node.source, at: field.node.at };
  return field.warn(`"${field.name}" is ignored: YAML reads it as a ${field.node.kind}. Write "${field.name}: |".`);
}

/** To Python, `expression: value` is an annotation that does nothing, so the function would run without it. */
function warnOfSwallowedKey(field: Field, { text, at, style }: YamlScalar): void {
  const found = style === 'literal' && SWALLOWED_KEY.exec(text.replace(LONG_STRING, (long) => long.replace(/./g, ' ')));
  if (!found) return;
  const line = at.line + text.slice(0, found.index).split('\n').length - 1;
  field.report.warn(
    { ...at, line },
    `"${found[1]}" is read as a line of the Python above it. If it is a key, its indentation must be ${field.at.column - 1} spaces.`,
  );
}

/** `names` is text that holds every name that the function knows. */
export function readExpression(field: Field | undefined, names: string): Snippet | undefined {
  if (!field) return undefined;
  const { node } = field;
  if (node.kind === 'scalar') return withoutReturn(scalarSnippet(node));

  const unquoted = new Set<YamlNode>(node.kind === 'list' ? node.items.filter((item) => isCode(item, names)) : []);
  for (const item of unquoted) {
    field.report.warn(item.at, 'As in KSML, this item loses its quotes. For text, write the list after "|".');
  }
  return { text: toPython(node, unquoted), at: node.at, ...(!node.flow && { folded: true }) };
}

function scalarSnippet({ text, style, at, source }: YamlScalar): Snippet | undefined {
  if (text.trim() === '') return undefined;
  if (style === 'literal') return { text, at };
  const start = style === 'quoted' ? { ...at, column: at.column + 1 } : at;
  const folded = style === 'folded' || source.includes('\n') || text.includes('\n');
  return { text: style === 'plain' ? pythonConstant(text) : text, at: start, ...(folded && { folded }) };
}

function withoutReturn(snippet: Snippet | undefined): Snippet | undefined {
  const keyword = snippet && /^(\s*)(return\b[ \t]*)/.exec(snippet.text);
  if (!keyword) return snippet;
  const text = keyword[1] + snippet.text.slice(keyword[0].length);
  if (text.trim() === '') return { ...snippet, text: 'None' };
  const shift = text.trim().includes('\n') ? 0 : (keyword[2]?.length ?? 0);
  return { ...snippet, text, at: { ...snippet.at, column: snippet.at.column + shift } };
}

/** KSML drops the quotes of a list's items. So does this, if the item would then be Python that runs in KSML. */
function isCode(item: YamlNode, names: string): boolean {
  if (item.kind !== 'scalar' || item.style !== 'quoted') return false;
  const [, name, rest = ''] = /^\s*([A-Za-z_]\w*)?(.*)$/s.exec(item.text) ?? [];
  if (name === undefined) return /^(-?\d+(\.\d+)?|(['"]).*\3|[([{].*[)\]}])$/s.test(rest);
  const known = new RegExp(`(?<![\\w'".])${name}(?![\\w'"])`).test(`${names} True False None`);
  return /^(\(.*\)|['"].*['"])$/s.test(rest) || (known && /^($|[.[(]| ([-+*/%<>=!]|(if|in|is|or|and) ))/.test(rest));
}

function toPython(node: YamlNode, unquoted: Set<YamlNode>): string {
  if (node.kind === 'scalar') {
    if (node.style === 'plain') return pythonConstant(node.text);
    return unquoted.has(node) ? node.text : JSON.stringify(node.text);
  }
  const edited = node.flow && /^[[{]/.test(node.source) ? editFlow(node, unquoted) : undefined;
  if (edited !== undefined) return edited;
  if (node.kind === 'list') return `[${node.items.map((item) => toPython(item, unquoted)).join(', ')}]`;
  return `{${node.entries.map(({ key, value }) => `${keyToPython(key)}: ${toPython(value, unquoted)}`).join(', ')}}`;
}

/** A bare word is text, as it is in YAML. */
function keyToPython(key: YamlNode): string {
  const isWord = key.kind === 'scalar' && /^[\p{L}_][\p{L}\p{N}_ .-]*$/u.test(key.text);
  return isWord ? JSON.stringify(key.text) : toPython(key, new Set());
}

/**
 * YAML cuts `{'n': value.get('n', 0)}` at every comma, so the text between brackets is edited, not rebuilt.
 * Gives nothing when an alias brings in a value from elsewhere.
 */
function editFlow(node: YamlList | YamlMap, unquoted: Set<YamlNode>): string | undefined {
  const isComprehension = /\sfor\s.*\sin\s/s.test(withoutNested(node.source.slice(1, -1)));
  if (isComprehension && unquoted.size === 0) return node.source;
  const parts =
    node.kind === 'list'
      ? node.items.map((item) => ({ part: item, isKey: false }))
      : node.entries.flatMap(({ key, value }) => [
          { part: key, isKey: value.source !== '' },
          { part: value, isKey: false },
        ]);
  let [text, done] = ['', 0];
  for (const { part, isKey } of parts) {
    const start = part.offset - node.offset;
    if (start < done) return undefined;
    if (part.source === '') continue;
    const asWritten = part.kind === 'scalar' && part.style === 'quoted' && !unquoted.has(part);
    text += node.source.slice(done, start);
    text += asWritten ? pythonString(part) : isKey ? keyToPython(part) : toPython(part, unquoted);
    done = start + part.source.length;
  }
  return text + node.source.slice(done);
}

/** Python's escapes count between single quotes, which is what the writer of `'a\n'` in a dict means. */
function pythonString({ source, text }: YamlScalar): string {
  return /^'[^'\n]*'$/.test(source) ? source : JSON.stringify(text);
}

function withoutNested(source: string): string {
  let depth = 0;
  return source.replace(/"[^"]*"|'[^']*'|[([{]|[)\]}]|[^"'()[\]{}]+/g, (token) => {
    if ('([{'.includes(token)) depth++;
    else if (')]}'.includes(token)) depth--;
    else if (depth === 0 && !/^["']/.test(token)) return token;
    return '_';
  });
}
