import { messageOf } from '../support/errors.js';
import { parseDuration } from './duration.js';
import { didYouMean, sentence, suggest, type Report } from './findings.js';
import type { Keys } from './language/keys.js';
import { OTHER_KEY_NAMES, OTHER_VALUE_NAMES } from './language/other-names.js';
import type { Position } from './model.js';
import { isNull, type YamlNode } from './yaml-file.js';

/** A value in a YAML file, with the way to it. Each reader reports a value of the wrong form and gives nothing. */
export class Field {
  constructor(
    readonly node: YamlNode,
    readonly report: Report,
    readonly name = '',
    /** Where its key stands. */
    readonly at: Position = node.at,
    /** The keys that lead to it, joined as KSML does to name an inline function. */
    readonly path = '',
  ) {}

  get isEmpty(): boolean {
    return isNull(this.node);
  }

  /** Reports at the value, or at the key when the value is a block or missing. */
  error(message: string): undefined {
    return this.report.error(this.node.kind === 'scalar' && !this.isEmpty ? this.node.at : this.at, message);
  }

  warn(message: string): undefined {
    return this.report.warn(this.at, message);
  }

  noEffect(reason: string): undefined {
    return this.warn(`"${this.name}" has no effect. ${reason}`);
  }

  text(): string | undefined {
    if (this.node.kind === 'scalar') return this.node.text;
    return this.error(`"${this.name}" must be text, not a ${this.node.kind}.`);
  }

  boolean(): boolean {
    const text = this.node.kind === 'scalar' ? this.node.text.trim() : this.node.source;
    if (/^(true|false)$/i.test(text)) return text.toLowerCase() === 'true';
    const value = /^-?[1-9]\d*$/.test(text);
    this.warn(`"${this.name}" should be true or false. This counts as ${value}, as it does in KSML.`);
    return value;
  }

  integer(least = -Infinity): number | undefined {
    const text = this.text()?.trim();
    if (text === undefined) return undefined;
    if (!/^[+-]?\d[\d_]*$/.test(text)) return this.error(`"${this.name}" must be a whole number, not "${text}".`);
    const value = Math.min(Number(text.replaceAll('_', '')), Number.MAX_SAFE_INTEGER);
    return value < least ? this.error(`"${this.name}" must be at least ${least}.`) : value;
  }

  duration(least = 0): number | undefined {
    const text = this.text();
    if (text === undefined) return undefined;
    try {
      const value = parseDuration(text);
      return value < least ? this.error(`"${this.name}" must be at least ${least}ms.`) : value;
    } catch (error) {
      return this.error(messageOf(error));
    }
  }

  choice<T extends string>(values: readonly T[], what = this.name, otherNames = OTHER_VALUE_NAMES): T | undefined {
    const text = this.text();
    if (text === undefined || values.includes(text as T)) return text as T | undefined;
    return this.error(`Unknown ${what} "${text}".${suggest(text, values, otherNames)}`);
  }

  /** The items of a list, named `<prefix>1` and so on. Like KSML, it takes a map of maps for a list. */
  items(prefix: string): Field[] {
    const { node } = this;
    if (node.kind === 'list') {
      return node.items.map((item, index) => this.child(`${prefix}${index + 1}`, item, item.at));
    }
    if (node.kind === 'map' && node.entries.every(({ value }) => value.kind === 'map')) return this.entries();
    if (!this.isEmpty) this.error(`"${this.name}" must be a list. Start each item with "- ".`);
    return [];
  }

  /** The values of a map. Of a key that is repeated the last one counts, as in KSML, unless that is an `error`. */
  entries(repeats: 'warn' | 'error' = 'warn'): Field[] {
    if (this.node.kind === 'list') return this.items('');
    if (this.node.kind === 'scalar') return this.isEmpty ? [] : (this.notAMap() ?? []);
    const fields = new Map<string, Field>();
    for (const { key, value } of this.node.entries) {
      const name = key.kind === 'scalar' ? key.text : key.source;
      const earlier = fields.get(name);
      if (earlier) {
        const outcome = repeats === 'warn' ? 'Only this last one counts.' : 'Keep one of them.';
        this.report[repeats](key.at, `Duplicate key "${name}": it is also on line ${earlier.at.line}. ${outcome}`);
      }
      fields.set(name, this.child(name, value, key.at));
    }
    return [...fields.values()];
  }

  /** A map with fixed keys. `what` names it in messages, such as `the stream "orders"`. */
  fields(what: string, repeats?: 'warn' | 'error'): Fields | undefined {
    if (this.node.kind !== 'map' && !this.isEmpty) return this.notAMap(what);
    return new Fields(this, what, this.entries(repeats));
  }

  private notAMap(what = `"${this.name}"`): undefined {
    const found = this.node.kind === 'list' ? 'a list' : 'text';
    this.error(`${sentence(what)} must be a map of keys and values, not ${found}.`);
    return this.mayBeStray();
  }

  /** Its indentation may be the cause of the finding that was just reported. */
  mayBeStray(): undefined {
    this.report.strayKeys.noteStray(this.name, this.at, this.report.findings.at(-1)!);
  }

  private child(name: string, node: YamlNode, at: Position): Field {
    return new Field(node, this.report, name, at, this.path === '' ? name : `${this.path}_${name}`);
  }
}

export class Fields {
  private readonly byName: Map<string, Field>;

  constructor(
    readonly owner: Field,
    public what: string,
    fields: Field[],
  ) {
    this.byName = new Map(fields.map((field) => [field.name, field]));
  }

  /** A key with an empty value counts as absent. */
  get(name: string): Field | undefined {
    const field = this.byName.get(name);
    return field?.isEmpty ? undefined : field;
  }

  /** A key that is there, even with an empty value. */
  written(name: string): Field | undefined {
    return this.byName.get(name);
  }

  /** Reports unknown, ineffective and missing keys. `siblings` are the key tables of the other variants. */
  check(keys: Keys, siblings: Keys[] = []): this {
    const { node, report } = this.owner;
    if (node.kind === 'map' && !node.flow) report.strayKeys.noteMap(node, keys, this.what);
    const unused = Object.keys(keys).filter((name) => !this.byName.has(name));
    for (const [name, field] of this.byName) {
      const key = Object.hasOwn(keys, name) ? keys[name] : undefined;
      if (key) {
        if (key.ineffective && !isSwitchedOff(field.node)) field.noEffect(key.doc);
      } else if (siblings.some((other) => Object.hasOwn(other, name))) {
        field.warn(`"${name}" has no effect in ${this.what}.`);
      } else {
        field.warn(`Unknown key "${name}" in ${this.what} is ignored.${didYouMean(name, unused, OTHER_KEY_NAMES)}`);
        field.mayBeStray();
      }
    }
    for (const [name, key] of Object.entries(keys)) {
      // To KSML, an empty function is one with its defaults.
      if (key.required && !(key.is === 'function' ? this.written(name) : this.get(name))) this.missing(name);
    }
    return this;
  }

  missing(name: string, advice = ''): undefined {
    const { report, at } = this.written(name) ?? this.owner;
    return report.error(at, `${sentence(this.what)} needs "${name}".${advice && ` ${advice}`}`);
  }
}

function isSwitchedOff(node: YamlNode): boolean {
  if (node.kind !== 'map') return isNull(node) || node.source.toLowerCase() === 'false';
  return node.entries.some(({ key, value }) => key.source === 'enabled' && isSwitchedOff(value));
}
