import type { DataType } from '../../types/data-type.js';
import type { Value } from '../../types/value.js';

/** How one part of an Avro schema shows as a KSML value. */
export interface Mapping {
  type: DataType;
  /** Its name as a member of a union. */
  branch: string;
  /** From what avsc read. */
  read(avro: never, depth: number): Value;
  /** To what avsc writes, converting as a sink's schema allows. Throws `DataError`. */
  write(value: Value): unknown;
  /** From a field's `default`, where Avro's JSON for it is not the value itself. */
  readDefault?(json: Value): Value;
}
