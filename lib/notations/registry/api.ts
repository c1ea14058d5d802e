import type { SchemaSource } from '../../values/data-type.js';
import { parseJson, writeJson } from '../../values/json/json.js';
import type { Side } from '../codec.js';
import type { Frame, SchemaId } from './frames.js';

/** One side of a topic that is about to be written. */
export interface Writing {
  topic: string;
  side: Side;
  /** The topic's type leaves its schema to the registry. */
  isBare: boolean;
  recordName?: string;
  /** The record's schema. On a bare topic a record may have none. */
  own?(): SchemaSource;
}

/** What a codec needs of any vendor's registry. */
export interface SchemaRegistry<Id extends SchemaId = SchemaId> {
  readonly frame: Frame<Id>;
  source(id: Id): SchemaSource | undefined;
  /** The schema that a bare type reads a record as, if that is not the writer's. */
  readerId(writerId: Id, topic: string, side: Side): Id | undefined;
  /** The schema that a record is written with. It is registered first if need be, and if the settings allow that. */
  writerId(writing: Writing): Id;
}

export interface Reference {
  /** What the referring schema calls it. */
  name: string;
  subject: string;
  version: string;
  /** Apicurio's group. */
  group?: string;
}

interface SchemaContent {
  text: string;
  references: Reference[];
}

export type UnregisteredSchema = SchemaContent & { language: SchemaSource['language'] };

export interface Version {
  /** The number in a record's frame. */
  id: number;
  version: string;
  group?: string;
}

/** What differs between Confluent and Apicurio. `undefined` means that the registry says there is no such thing. */
export interface RegistryApi {
  content(id: number): SchemaContent | undefined;
  version(reference: Omit<Reference, 'name'>): Version | undefined;
  latest(subject: string): Version | undefined;
  find(subject: string, draft: UnregisteredSchema): Version | undefined;
  register(subject: string, draft: UnregisteredSchema): Version;
}

/** Removes the formatting, which must not make a schema a new version. */
export function normalise({ language, text }: Pick<UnregisteredSchema, 'language' | 'text'>): string {
  if (typeof text !== 'string') throw new Error('the request has no schema');
  return language === 'PROTOBUF' ? text.trim().replace(/\s+/g, ' ') : writeJson(parseJson(text));
}
