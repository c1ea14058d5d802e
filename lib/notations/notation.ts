import type { DataType, SchemaSource } from '../types/data-type.js';
import type { Datum, Value } from '../types/value.js';
import type { Codec, Side } from './codec.js';

export type Vendor = 'confluent' | 'apicurio';

/** One notation name of a definition, with the settings that apply to it. */
export interface NotationContext {
  name: string;
  vendor: Vendor;
  config: Record<string, string>;
}

/** What each notation's module exports as `notation`. */
export interface Notation {
  /** `windowed(T)` arrives as its struct. */
  codec(type: DataType, side: Side, context: NotationContext): Codec;
  /** Throws `KsmlError` for a type that this notation cannot put on a topic. */
  checkWireType?(type: DataType): void;
  /** The type that a schema file describes. `readImport` gives another file's text, if that file exists. */
  readSchema?(name: string, source: SchemaSource, readImport: (file: string) => string | undefined): DataType;
  /** How `convertValue` reads a string, where that is not JSON. */
  parseText?(text: string, type: DataType): Value;
  /** How `convertValue` writes a struct or list as a string, where the general rule does not apply. */
  writeText?(datum: Datum): string;
}
