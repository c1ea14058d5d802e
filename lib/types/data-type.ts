export type PrimitiveKind =
  'null' | 'boolean' | 'byte' | 'short' | 'int' | 'long' | 'float' | 'double' | 'bytes' | 'string';

/** Plain data, so that a plan can be packaged. A recursive schema makes it cyclic. */
export type DataType = (
  | { kind: PrimitiveKind | 'any' }
  | { kind: 'enum'; symbols: string[] }
  | { kind: 'list'; item: DataType }
  | { kind: 'map'; item: DataType }
  | { kind: 'struct'; schema?: StructSchema }
  | { kind: 'tuple'; items: DataType[] }
  | { kind: 'union'; members: DataType[] }
  | { kind: 'windowed'; key: DataType }
) & {
  /** The notation as the definition names it, in lower case. Absent for the default, `binary`. */
  notation?: string;
};

export interface StructSchema {
  name: string;
  namespace?: string;
  fields: Field[];
  /** The user's schema file, on the outermost struct. */
  source?: SchemaSource;
}

export interface Field {
  name: string;
  type: DataType;
  required: boolean;
}

export interface SchemaSource {
  text: string;
  /** The text of each file that it imports, by the name that it is imported under. */
  imports?: Record<string, string>;
}

export const ANY: DataType = { kind: 'any' };
export const BOOLEAN: DataType = { kind: 'boolean' };
export const INT: DataType = { kind: 'int' };
export const LONG: DataType = { kind: 'long' };
export const STRING: DataType = { kind: 'string' };
export const BYTES: DataType = { kind: 'bytes' };
export const STRUCT: DataType = { kind: 'struct' };
export const JSON_TYPE: DataType = { kind: 'union', members: [STRUCT, { kind: 'list', item: ANY }], notation: 'json' };
