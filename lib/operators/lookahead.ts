import type { Expect, StreamRecord } from './operator.js';

/** For results that depend on a store. It bounds the work that is thrown away when a record comes unannounced. */
export const SHORT_STRETCH = 256;

/** Works out what the records that were announced will give, a stretch of them at a time. */
export class Lookahead<Result> {
  private expected: readonly StreamRecord[] = [];
  private position = 0;
  private results: (Result | undefined)[] = [];
  private used = 0;

  constructor(
    private readonly longestStretch: number,
    /** Answers for the first one or more of the records. It may give undefined for any of them. */
    private readonly prepare: (records: StreamRecord[]) => (Result | undefined)[],
  ) {}

  readonly expect: Expect = (records) => {
    [this.expected, this.position, this.results, this.used] = [records, 0, [], 0];
  };

  /** Undefined if the record has to be processed by itself. */
  take(record: StreamRecord): Result | undefined {
    const { expected, position } = this;
    if (expected[position] !== record) {
      // It may change what the results were worked out from.
      this.used = Infinity;
      return undefined;
    }
    if (this.used >= this.results.length) {
      [this.results, this.used] = [this.prepare(expected.slice(position, position + this.longestStretch)), 0];
    }
    this.position++;
    return this.results[this.used++];
  }
}
