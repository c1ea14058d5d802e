import type { SchemaSource } from '../../values/data-type.js';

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

/** What differs between registries. `undefined` means that the registry says there is no such thing. */
export interface RegistryApi {
  content(id: number): SchemaContent | undefined;
  version(reference: Omit<Reference, 'name'>): Version | undefined;
  latest(subject: string): Version | undefined;
  find(subject: string, draft: UnregisteredSchema): Version | undefined;
  register(subject: string, draft: UnregisteredSchema): Version;
}
