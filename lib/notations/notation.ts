import type { DataType, SchemaSource } from '../values/data-type.js';
import type { Datum, Value } from '../values/value.js';
import type { Codec, Side } from './codec.js';

export type Vendor = 'confluent' | 'apicurio' | 'glue';

/** One notation name of a definition, with the settings that apply to it. */
export interface NotationContext {
  name: string;
  vendor: Vendor;
  config: Record<string, string>;
  /** Says that data loses something. The same message is logged only once. */
  warn?(message: string): void;
}

/** A reference that finds its schema by the file's name, or else by the id that a file gives itself. */
export interface SchemaImport {
  name: string;
  id?: string;
}

/** `offset` counts the characters of the file's text before the place. */
export interface SchemaWarning {
  offset: number;
  message: string;
}

/** How a notation reads its schema files. A faulty file may throw any error. */
export interface SchemaLanguage {
  language: SchemaSource['language'];
  /** The names of the other schemas that this text refers to. */
  importsOf?(text: string): (string | SchemaImport)[];
  idOf?(text: string): string | undefined;
  /** Reads a file that is neither UTF-8 nor UTF-16, in a language whose files name their encoding. */
  decode?(bytes: Buffer): string;
  /** What a valid file says to no effect. */
  warningsOf?(text: string): SchemaWarning[];
  /** An import names a schema, as a type does, and not a file. */
  importsByName?: true;
  /** `name` is the schema's name in the definition, without any namespace. */
  typeOf(source: SchemaSource, name: string): DataType;
}

/** What each notation's module exports as `notation`. */
export interface Notation {
  /** `windowed(T)` arrives as its struct. */
  codec(type: DataType, side: Side, context: NotationContext): Codec;
  /** A payload names its own type, so one codec reads every member of a union. */
  selfDescribing?: true;
  /** Throws `KsmlError` for a type that this notation cannot put on a topic. */
  checkWireType?(type: DataType, context: NotationContext): void;
  /** Gives an empty registry the schema of a topic whose type names none. */
  preregister?(source: SchemaSource, topic: string, side: Side, context: NotationContext): void;
  schemas?: SchemaLanguage;
  /** How `convertValue` reads a string, where that is not JSON. */
  parseText?(text: string, type: DataType): Value;
  /** How `convertValue` writes a struct or list as a string, where the general rule does not apply. */
  writeText?(datum: Datum): string;
}
