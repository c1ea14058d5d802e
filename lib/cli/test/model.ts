// A test suite in KSML's format.
import type { FunctionDefinition, Position, Snippet } from '../../definition/model.js';
import type { RecordType } from '../../emulators/topic-types.js';
import type { Plan } from '../../plan/model.js';
import type { Struct } from '../../values/value.js';
import type { InputLine } from '../lines/input-line.js';

export interface Suite {
  name: string;
  /** The text of the file's top-level map, as it was read. */
  source: string;
  plan: Plan;
  schemaDirectory: string;
  /** By topic. */
  streams: Map<string, RecordType>;
  tests: Test[];
}

export interface Test {
  /** Its description, or else its key. */
  label: string;
  produce: Produce[];
  assert: Assertion[];
  expectations: Expectation[];
}

export type Produce = { topic: string; advanceMs?: number } & (
  { messages: SuiteMessage[] } | { generator: FunctionDefinition; count: number }
);

export interface SuiteMessage {
  line: InputLine;
  at: Position;
}

export interface Assertion {
  /** The topic whose records the code sees. */
  on?: string;
  stores: string[];
  code: Snippet;
}

/** The `records` of an assert block. */
export interface Expectation {
  topic: string;
  type: RecordType;
  /** Each has the fields that are compared. The list is absent until `--update` has written it. */
  records?: Struct[];
  ignores: { otherFields: boolean; otherRecords: boolean };
  at: Position;
  /** The test's key, and the index of the block in it. */
  place: { test: string; block: number };
}

export interface Verdict {
  status: 'PASS' | 'FAIL' | 'ERROR';
  message?: string;
}

export interface TestResult extends Verdict {
  file: string;
  suite: string;
  label: string;
  milliseconds: number;
}
