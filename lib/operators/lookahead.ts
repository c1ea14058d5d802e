import type { StreamRecord } from './operator.js';

/** Works out what the records that were announced will give, a stretch of them at a time. */
export class Lookahead<Result> {
  private expected: readonly StreamRecord[] = [];
  private position = 0;
  private results: (Result | undefined)[] = [];
  private used = 0;

  /** `prepare` answers for one or more records from `start` on. It may give undefined for any of them. */
  constructor(private readonly prepare: (records: readonly StreamRecord[], start: number) => (Result | undefined)[]) {}

  readonly expect = (records: readonly StreamRecord[]): void => {
    [this.expected, this.position, this.results, this.used] = [records, 0, [], 0];
  };

  /** Undefined if the record has to be processed by itself. */
  take(record: StreamRecord): Result | undefined {
    if (this.expected[this.position] !== record) return undefined;
    if (this.used >= this.results.length) [this.results, this.used] = [this.prepare(this.expected, this.position), 0];
    this.position++;
    return this.results[this.used++];
  }
}
