// An operation's records in the order of their arrival, with their timestamps and stream time.
import type { TopologyNode } from '../../topology/model.js';
import type { TimeSetter, TraceCause } from '../trace/model.js';

const MOST_POINTS = 300;
/** The page has the ways of about this many of the first late and dropped records. */
const FIRST_POINTS = 20;

export interface TimeRule {
  grace: number;
  /** How much further than the grace a record may lie behind stream time. Where it is absent, no record is late. */
  reach?: number;
  /** Windows that are aligned to the epoch start this far apart. */
  advance?: number;
}

export interface TimePoint {
  index: number;
  timestamp: number;
  streamTime: number;
  /** A table's `update` or `deletion` has the index of the next record. */
  kind: 'taken' | 'dropped' | 'alone' | 'late' | 'update' | 'deletion';
  cause: TraceCause;
  /** The record that has moved stream time there. */
  setBy: TraceCause;
}

/** Only an operation that has a time line has one. */
export function timeRuleOf(node: TopologyNode): TimeRule | undefined {
  if (node.op === 'tableLookup') return { grace: node.grace ?? 0 };
  if (node.op === 'streamJoin') return { grace: node.grace, reach: node.difference };
  if (node.op !== 'aggregate' || !node.window) return undefined;
  const { window } = node;
  const reach = window.type === 'session' ? window.gap : window.size;
  return { grace: window.grace, reach, advance: window.type === 'time' ? window.advance : undefined };
}

/** Every so many points, spread evenly over all that it has been offered. */
class EvenSample {
  /** How many points are of its kind now. */
  count = 0;
  points: TimePoint[] = [];
  private offered = 0;
  private stride = 1;

  offer(point: TimePoint): void {
    this.count++;
    if (this.offered++ % this.stride === 0) this.points.push(point);
    if (this.points.length <= MOST_POINTS) return;
    this.stride *= 2;
    this.points = this.points.filter((_, n) => n % 2 === 0);
  }
}

export class Timeline {
  count = 0;
  /** The record that has moved stream time the furthest at once. */
  largestJump: { point: TimePoint; span: number } | undefined;
  readonly samples = {
    taken: new EvenSample(),
    dropped: new EvenSample(),
    alone: new EvenSample(),
    late: new EvenSample(),
    update: new EvenSample(),
    deletion: new EvenSample(),
  };
  private readonly setters: { last?: TimeSetter; ofLargestJump?: TimeSetter } = {};
  private readonly first: TimePoint[] = [];
  private last: TimePoint | undefined;

  constructor(readonly rule: TimeRule) {}

  add(timestamp: number, kind: TimePoint['kind'], cause: TraceCause, setter?: TimeSetter): TimePoint {
    const { last } = this;
    const stays = last && last.streamTime >= timestamp;
    const streamTime = stays ? last.streamTime : timestamp;
    const point = { index: this.count++, timestamp, streamTime, kind, cause, setBy: stays ? last.setBy : cause };
    const span = streamTime - (last?.streamTime ?? streamTime);
    if (!stays) this.setters.last = setter;
    if (span > (this.largestJump?.span ?? 0))
      [this.largestJump, this.setters.ofLargestJump] = [{ point, span }, setter];
    this.offer(point);
    return (this.last = point);
  }

  addTableUpdate(timestamp: number, kind: 'update' | 'deletion', cause: TraceCause): void {
    this.samples[kind].offer({ index: this.count, timestamp, streamTime: timestamp, kind, cause, setBy: cause });
  }

  /** The record has turned out to have no partner. */
  markAlone(point: TimePoint): void {
    this.samples[point.kind].count--;
    point.kind = 'alone';
    this.offer(point);
  }

  /** The records that the chart's caption may name. */
  namedRecords(): TimeSetter[] {
    return Object.values(this.setters).filter((setter) => setter !== undefined);
  }

  private offer(point: TimePoint): void {
    const sample = this.samples[point.kind];
    if (point.kind !== 'taken' && sample.count < FIRST_POINTS) this.first.push(point);
    sample.offer(point);
  }

  points(): TimePoint[] {
    const { taken, dropped, alone, late } = this.samples;
    const sampled = [taken, dropped, alone, late].flatMap(({ points }) => points);
    const all = new Set([...sampled, ...this.first, this.largestJump?.point ?? this.last!, this.last!]);
    return [...all].sort((a, b) => a.index - b.index);
  }
}
