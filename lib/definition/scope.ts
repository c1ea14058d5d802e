import type { NotationSettings } from '../notations/codec.js';
import { caveatOf } from '../notations/json-schema/caveats.js';
import { resolveType } from '../notations/resolve-type.js';
import { SchemaFileError } from '../notations/schema-faults.js';
import { KsmlError } from '../support/errors.js';
import { sourceOf, typesWithin, type DataType } from '../values/data-type.js';
import type { Field } from './fields.js';
import { sentence, suggest } from './findings.js';
import type { FunctionDefinition, StoreDefinition, TopicDefinition } from './model.js';
import type { YamlNode } from './yaml-file.js';

export interface TypeSettings {
  schemaDirectory: string;
  notations: NotationSettings;
}

/** The declared things of one kind. Using one that had an error counts as a fault, but is not reported again. */
class Names<T> {
  private readonly sound = new Map<string, T>();
  private readonly declared = new Set<string>();
  readonly used = new Set<string>();
  /** The sections that are written as lists, whose items have numbers for names. */
  private readonly lists: Field[] = [];
  private refusedLists = false;

  constructor(private readonly what: string) {}

  /** Gives all that could be read, with or without errors. */
  async declare(section: Field | undefined, read: (field: Field) => Promise<T | undefined>): Promise<T[]> {
    const values: T[] = [];
    if (section?.node.kind === 'list' && section.node.items.length > 0) this.lists.push(section);
    for (const field of section?.entries() ?? []) {
      if (this.has(field.name)) {
        field.error(`There is already a ${this.what} named "${field.name}".`);
        continue;
      }
      const faults = field.report.faults;
      const value = await read(field);
      this.declared.add(field.name);
      if (value === undefined) continue;
      values.push(value);
      if (field.report.faults === faults) this.sound.set(field.name, value);
    }
    return values;
  }

  /** For a name that is not found. Says whether a list is the likely cause, and reports that list if so. */
  refuseLists(): boolean {
    for (const list of this.lists) list.error(mustBeMap(list));
    return (this.refusedLists = this.lists.length > 0);
  }

  /** KSML accepts a list as long as nothing refers to its items by a name. */
  warnOfLists(): void {
    if (!this.refusedLists) for (const list of this.lists) list.warn(mustBeMap(list));
  }

  has(name: string): boolean {
    return this.declared.has(name);
  }

  names(): string[] {
    return [...this.declared];
  }

  values(): T[] {
    return [...this.sound.values()];
  }

  find(reference: Field, advice = ''): T | undefined {
    const name = reference.text();
    if (name === undefined) return undefined;
    if (!this.has(name)) {
      if (this.refuseLists()) return undefined;
      return reference.error(`Unknown ${this.what} "${name}".${suggest(name, this.declared)}${advice}`);
    }
    this.used.add(name);
    if (!this.sound.has(name)) reference.report.faults++;
    return this.sound.get(name);
  }
}

function mustBeMap({ name }: Field): string {
  return `"${name}" must be a map, not a list. Start each entry with its name, as in "orders:", in place of "- ".`;
}

/** What is known while one definition is read. */
export class Scope {
  readonly topics = new Names<TopicDefinition>('stream or table');
  readonly stores = new Names<StoreDefinition>('store');
  readonly functions = new Names<FunctionDefinition>('function');
  readonly inlineFunctions = new Map<string, FunctionDefinition>();
  /** The names of the stores that tables and operations make. */
  readonly impliedStores = new Set<string>();
  /** The names that `as`, and pipelines without a sink, have made so far. */
  readonly results: string[] = [];
  /** Those of pipelines that had an error. */
  readonly lostResults = new Set<string>();
  /** Checks that need the whole definition. */
  readonly lastChecks: (() => void)[] = [];
  /** The section that is being read. */
  usedBy: FunctionDefinition['usedBy'];
  private readonly types = new Map<string, DataType | KsmlError>();

  constructor(private readonly settings: TypeSettings) {}

  /** A declared topic of the same name goes first. Using a lost result counts as a fault, but is not reported again. */
  isResult({ node, report }: Field): boolean {
    if (node.kind !== 'scalar' || this.topics.has(node.text)) return false;
    if (this.lostResults.has(node.text)) report.faults++;
    return this.lostResults.has(node.text) || this.results.includes(node.text);
  }

  async type(field: Field | undefined, onTopic = false): Promise<DataType | undefined> {
    if (!field) return undefined;
    const type = await this.tryType(field, onTopic);
    return type instanceof KsmlError ? this.refuseType(field, type) : type;
  }

  /** A faulty schema file is reported once, in the file itself where its parser names a place. */
  refuseType(field: Field, error: KsmlError): undefined {
    const message = sentence(error.message);
    if (!(error instanceof SchemaFileError)) return field.error(message);
    if (error.at) return field.report.error(error.at, message);
    if (!field.report.findings.some((finding) => finding.message === message)) return field.error(message);
    field.report.faults++;
  }

  /** Equal text gives the same object, so its schema is parsed and packaged once. */
  async tryType(field: Field, onTopic: boolean): Promise<DataType | KsmlError> {
    if (field.node.kind === 'map') return new KsmlError(`"${field.name}" must be a type, such as string or json.`);
    const text = typeText(field.node);
    const key = `${onTopic} ${text}`;
    let type = this.types.get(key);
    try {
      if (!type) {
        type = await resolveType(text, {
          ...this.settings,
          onTopic,
          warn: (at, message) => field.report.warn(at, message),
        });
        warnOfSpreadsheet(type, field);
        warnOfValidator(type, field);
      }
    } catch (error) {
      if (!(error instanceof KsmlError)) throw error;
      type = error;
    }
    this.types.set(key, type);
    return type;
  }
}

/** YAML takes the type `[(string, json)]` for a list of two items. */
function typeText(node: YamlNode): string {
  if (node.kind === 'list') return `[${node.items.map(typeText).join(', ')}]`;
  return node.kind === 'scalar' ? node.text.trim() : node.source;
}

function warnOfValidator(type: DataType, field: Field): void {
  for (const source of new Set(typesWithin([type]).map(sourceOf))) {
    const caveat = source?.language === 'JSON' && caveatOf(source);
    if (caveat) field.warn(`This JSON Schema ${caveat}`);
  }
}

/** A CSV schema that a spreadsheet saved loads, here as in KSML, but not with the columns that were meant. */
function warnOfSpreadsheet(type: DataType, field: Field): void {
  if (type.kind !== 'struct' || type.notation !== 'csv' || !type.schema) return;
  const columns = type.schema.fields.map(({ name }) => name);
  if (!columns.some((name) => /^$|[;\t]|^sep=|^```/.test(name))) return;
  field.warn(
    `The schema ${type.schema.name} is read as the columns ${JSON.stringify(columns)}. ` +
      'Its first line must hold only the names, with commas between them.',
  );
}
