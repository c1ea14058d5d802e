// The vocabulary of the tables that feed the parser, the editor schema and the language reference.
import type { FunctionType, StoreDefinition, TopicDefinition } from '../model.js';

/** The parts of a definition that nest, or that come in several types. */
export type Part = 'stream' | 'table' | 'store' | 'function' | 'pipeline' | 'producer' | 'step' | 'branch';

export type Shape =
  | { is: 'text' | 'boolean' | 'type' | 'code' | 'settings' }
  | { is: 'duration' | 'integer'; least: number }
  | { is: 'choice'; values: readonly string[] }
  /** These three take a name or an inline definition. */
  | { is: 'function'; type: FunctionType }
  | { is: 'store'; type?: StoreDefinition['type'] }
  | { is: 'topic'; kind: TopicDefinition['kind'] | 'sink' }
  | { is: 'object'; keys: Keys; orName?: boolean }
  | { is: 'list' | 'map'; of: Shape }
  | { is: 'part'; part: Part };

export type Key = Shape & {
  doc: string;
  required?: boolean;
  /** KSML needs it and Lambda does not. `doc` says why, and is the warning. */
  ineffective?: boolean;
};

export type Keys = Record<string, Key>;

export const text = (doc: string): Key => ({ is: 'text', doc });
export const flag = (doc: string): Key => ({ is: 'boolean', doc });
export const type = (doc: string): Key => ({ is: 'type', doc });
export const code = (doc: string): Key => ({ is: 'code', doc });
export const duration = (doc: string, least = 0): Key => ({ is: 'duration', least, doc });
export const integer = (doc: string, least = 0): Key => ({ is: 'integer', least, doc });
export const choice = (values: readonly string[], doc: string): Key => ({ is: 'choice', values, doc });
export const fn = (type: FunctionType, doc: string): Key => ({ is: 'function', type, doc });
export const store = (doc: string, type?: StoreDefinition['type']): Key => ({ is: 'store', type, doc });
export const topic = (kind: TopicDefinition['kind'] | 'sink', doc: string): Key => ({ is: 'topic', kind, doc });
export const object = (keys: Keys, doc: string): Key => ({ is: 'object', keys, doc });
export const listOf = (part: Part, doc: string): Key => ({ is: 'list', of: { is: 'part', part }, doc });
export const mapOf = (part: Part, doc: string): Key => ({ is: 'map', of: { is: 'part', part }, doc });
export const required = (key: Key): Key => ({ ...key, required: true });
export const ineffective = (key: Key): Key => ({ ...key, ineffective: true });
