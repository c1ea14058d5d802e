// YAML as a tree with positions, its aliases and merge keys resolved. Scalars stay text, so `1.0` is never `1`.
import { statSync } from 'node:fs';
import { isAlias, isMap, isScalar, LineCounter, parseAllDocuments } from 'yaml';
import type { ParsedNode, Scalar, YAMLError, YAMLMap } from 'yaml';
import { messageOf } from '../support/errors.js';
import { EncodingError, readTextFile } from '../support/text-file.js';
import { noteFile } from '../support/used-files.js';
import type { Report } from './findings.js';
import type { Position } from './model.js';

export const YAML_LIMITS = { bytes: 4 * 1024 * 1024, depth: 100, aliasedValues: 100_000, charactersPerValue: 100 };

export type YamlNode = YamlScalar | YamlList | YamlMap;

interface Written {
  /** For a block scalar, where its first line of text starts. */
  at: Position;
  /** The text as it stands in the file, and where that starts. */
  source: string;
  offset: number;
}

export interface YamlScalar extends Written {
  kind: 'scalar';
  text: string;
  style: 'plain' | 'quoted' | 'literal' | 'folded';
}

export interface YamlList extends Written {
  kind: 'list';
  items: YamlNode[];
  flow: boolean;
}

export interface YamlMap extends Written {
  kind: 'map';
  /** Repeated keys are kept, because what looks like a map may be Python in braces. */
  entries: { key: YamlNode; value: YamlNode }[];
  flow: boolean;
}

export function isNull(node: YamlNode): boolean {
  return node.kind === 'scalar' && node.style === 'plain' && /^(|~|null|Null|NULL)$/.test(node.text);
}

/** The file's first document. A file that cannot be opened is reported at `namedAt`. */
export function readYamlFile(file: string, report: Report, namedAt?: Position): YamlNode | undefined {
  const start = { file, line: 1, column: 1 };
  let text: string;
  noteFile(file);
  try {
    const stats = statSync(file);
    if (stats.isDirectory()) return report.error(namedAt ?? start, `"${file}" is a folder. Name a YAML file.`);
    if (stats.size > YAML_LIMITS.bytes) {
      return report.error(start, `The file is larger than the limit of ${YAML_LIMITS.bytes / 1024 / 1024} MiB.`);
    }
    text = readTextFile(file);
  } catch (error) {
    if (error instanceof EncodingError) {
      return report.error({ file, line: error.line, column: error.column }, error.reason);
    }
    const cause = (error as NodeJS.ErrnoException).code === 'ENOENT' ? 'there is no such file' : messageOf(error);
    return report.error(namedAt ?? start, `Cannot read "${file}": ${cause}.`);
  }
  return readYamlText(file, text, report);
}

export function readYamlText(file: string, text: string, report: Report): YamlNode | undefined {
  return new TreeBuilder(file, text, report).build();
}

class Refusal extends Error {
  constructor(
    readonly at: Position,
    message: string,
  ) {
    super(message);
  }
}

const PARSE_OPTIONS = { schema: 'failsafe', resolveKnownTags: false, uniqueKeys: false, prettyErrors: false };
const STYLES = {
  PLAIN: 'plain',
  QUOTE_SINGLE: 'quoted',
  QUOTE_DOUBLE: 'quoted',
  BLOCK_LITERAL: 'literal',
  BLOCK_FOLDED: 'folded',
} as const;
const HINTS: [line: RegExp, hint: string][] = [
  [/^```/, ' Remove the Markdown fence.'],
  [/:\u00a0/, ' A no-break space follows the colon. Use an ordinary one.'],
  [
    /\b(expression|code|globalCode): *[^\s|>]/,
    ' YAML reads Python\'s quotes, brackets and ": " as its own. Write "|" after the key, and the Python below it.',
  ],
  [/\b(keyType|valueType|resultType|into): *[^\s"']/, ' Put the type in quotes.'],
];
const TOO_DEEP = `The YAML is nested deeper than the limit of ${YAML_LIMITS.depth} levels.`;

/** KSML's parser takes a comment that has no space before it. */
function failsInKsml({ message }: YAMLError): boolean {
  return !message.startsWith('Comments must be separated');
}

function badIndent(character: string): string {
  return `This line is indented with ${character === '\t' ? 'a tab' : 'a no-break space'}. Use spaces.`;
}

class TreeBuilder {
  private readonly lines = new LineCounter();
  /** An anchor is entered once its value is complete, so the tree has no cycles. */
  private readonly anchors = new Map<string, { node: YamlNode; values: number; height: number }>();
  private values = 0;
  private aliasedValues = 0;
  private deepest = 0;

  constructor(
    private readonly file: string,
    private readonly text: string,
    private readonly report: Report,
  ) {}

  build(): YamlNode | undefined {
    const options = { ...PARSE_OPTIONS, lineCounter: this.lines };
    const [document, ...others] = parseAllDocuments(this.text, options).filter(
      ({ contents, errors }) => errors.length > 0 || (contents && contents.range[1] > contents.range[0]),
    );
    if (!document) return this.report.error({ file: this.file, line: 1, column: 1 }, 'The file is empty.');
    // Only the first syntax error is reported, because it causes most of the later ones.
    const [error] = document.errors.filter(failsInKsml).sort((a, b) => a.pos[0] - b.pos[0]);
    if (error) return this.syntaxError(error);
    if (others[0]) this.report.warn(this.at(others[0].range[0]), 'Only the first YAML document of a file is read.');
    try {
      return this.node(document.contents, 0, 0);
    } catch (refusal) {
      if (!(refusal instanceof Refusal)) throw refusal;
      return this.report.error(refusal.at, refusal.message);
    }
  }

  private syntaxError({ code, message, pos }: YAMLError): undefined {
    const at = this.at(pos[0]);
    if (code === 'RESOURCE_EXHAUSTION') return this.report.error(at, TOO_DEEP);
    const lines = this.text.split('\n');
    for (const line of [at.line, at.line + 1]) {
      const odd = /^ *[\t\u00a0]/.exec(lines[line - 1] ?? '')?.[0];
      if (odd === undefined) continue;
      return this.report.error({ ...at, line, column: odd.length }, badIndent(odd.slice(-1)));
    }
    const hint = HINTS.find(([pattern]) => pattern.test(lines[at.line - 1] ?? ''))?.[1] ?? '';
    return this.report.error(at, `Invalid YAML: ${message.replace(/\.$/, '')}.${hint}`);
  }

  private node(parsed: ParsedNode | null, depth: number, fallback: number): YamlNode {
    const [offset, end] = parsed?.range ?? [fallback, fallback];
    const written = { at: this.at(offset), source: this.text.slice(offset, end), offset };
    if (depth > YAML_LIMITS.depth) throw new Refusal(written.at, TOO_DEEP);
    if (parsed === null) return { ...written, kind: 'scalar', text: '', style: 'plain' };
    if (isAlias(parsed)) return this.alias(parsed.source, written.at, depth);

    const [valuesBefore, deepestBefore] = [this.values++, this.deepest];
    this.deepest = depth;
    let node: YamlNode;
    if (isScalar(parsed)) node = this.scalar(parsed, written);
    else if (isMap(parsed)) node = { ...written, kind: 'map', flow: !!parsed.flow, entries: this.pairs(parsed, depth) };
    else {
      const items = parsed.items.map((item) => this.node(item, depth + 1, offset));
      node = { ...written, kind: 'list', flow: !!parsed.flow, items };
    }
    if (node.kind === 'scalar') this.values += Math.floor(node.text.length / YAML_LIMITS.charactersPerValue);
    if (parsed.anchor) {
      this.anchors.set(parsed.anchor, { node, values: this.values - valuesBefore, height: this.deepest - depth });
    }
    this.deepest = Math.max(this.deepest, deepestBefore);
    return node;
  }

  private alias(name: string, at: Position, depth: number): YamlNode {
    const anchor = this.anchors.get(name);
    if (!anchor) throw new Refusal(at, `The alias *${name} needs a complete value with the anchor &${name} before it.`);
    this.values += anchor.values;
    this.aliasedValues += anchor.values;
    this.deepest = Math.max(this.deepest, depth + anchor.height);
    if (this.deepest > YAML_LIMITS.depth) throw new Refusal(at, TOO_DEEP);
    if (this.aliasedValues > YAML_LIMITS.aliasedValues) {
      throw new Refusal(at, `Aliases expand to more than the limit of ${YAML_LIMITS.aliasedValues} values.`);
    }
    return anchor.node;
  }

  private scalar(parsed: Scalar.Parsed, written: Written): YamlScalar {
    const text = parsed.source;
    const style = parsed.tag?.endsWith(':str') ? 'quoted' : STYLES[parsed.type ?? 'PLAIN'];
    if (style === 'plain' || style === 'quoted') return { ...written, kind: 'scalar', text, style };
    const indentOf = (block: string) => /^( *)\S/m.exec(block)?.[1]?.length ?? 0;
    const column = indentOf(written.source.replace(/^.*/, '')) - indentOf(text) + 1;
    return { ...written, at: { file: this.file, line: written.at.line + 1, column }, kind: 'scalar', text, style };
  }

  /** A map's own keys win over merged ones, and an earlier merge wins over a later one. */
  private pairs(parsed: YAMLMap.Parsed, depth: number): YamlMap['entries'] {
    const all = parsed.items.map((pair) => {
      const key = this.node(pair.key, depth + 1, parsed.range[0]);
      // Text copied from a web page often has these, and to YAML they are part of the key.
      if (key.source.startsWith('\u00a0')) throw new Refusal(key.at, badIndent('\u00a0'));
      return { key, value: this.node(pair.value, depth + 1, key.offset + key.source.length) };
    });
    const nameOf = (key: YamlNode) => (key.kind === 'scalar' ? key.text : key.source);
    const taken = new Set(all.map(({ key }) => nameOf(key)));
    return all.flatMap((entry) => {
      if (entry.key.source !== '<<') return [entry];
      return (entry.value.kind === 'list' ? entry.value.items : [entry.value]).flatMap((merged) => {
        if (merged.kind !== 'map') throw new Refusal(entry.key.at, 'The merge key << takes a map or a list of maps.');
        const fresh = merged.entries.filter(({ key }) => !taken.has(nameOf(key)));
        for (const { key } of fresh) taken.add(nameOf(key));
        return fresh;
      });
    });
  }

  private at(offset: number): Position {
    const { line, col } = this.lines.linePos(offset);
    return { file: this.file, line, column: col };
  }
}
