// An operation's records in the order of their arrival, with their timestamps and stream time.
import type { TopologyNode } from '../../topology/model.js';
import type { TraceCause } from '../trace/model.js';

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
  kind: 'taken' | 'dropped' | 'late';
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
  count = 0;
  points: TimePoint[] = [];
  private stride = 1;

  offer(point: TimePoint): void {
    if (this.count++ % this.stride === 0) this.points.push(point);
    if (this.points.length <= MOST_POINTS) return;
    this.stride *= 2;
    this.points = this.points.filter((_, n) => n % 2 === 0);
  }
}

export class Timeline {
  count = 0;
  /** The record that has moved stream time the furthest at once. */
  largestJump: { point: TimePoint; span: number } | undefined;
  readonly samples = { taken: new EvenSample(), dropped: new EvenSample(), late: new EvenSample() };
  private readonly first: TimePoint[] = [];
  private last: TimePoint | undefined;

  constructor(readonly rule: TimeRule) {}

  add(timestamp: number, kind: TimePoint['kind'], cause: TraceCause): void {
    const { last } = this;
    const stays = last && last.streamTime >= timestamp;
    const streamTime = stays ? last.streamTime : timestamp;
    const point = { index: this.count++, timestamp, streamTime, kind, cause, setBy: stays ? last.setBy : cause };
    const span = streamTime - (last?.streamTime ?? streamTime);
    if (span > (this.largestJump?.span ?? 0)) this.largestJump = { point, span };
    const sample = this.samples[kind];
    if (kind !== 'taken' && sample.count < FIRST_POINTS) this.first.push(point);
    sample.offer(point);
    this.last = point;
  }

  points(): TimePoint[] {
    const sampled = Object.values(this.samples).flatMap(({ points }) => points);
    const all = new Set([...sampled, ...this.first, this.largestJump?.point ?? this.last!, this.last!]);
    return [...all].sort((a, b) => a.index - b.index);
  }
}
