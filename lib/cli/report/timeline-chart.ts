import { describeSpan, describeTime } from '../../operators/outcomes.js';
import { figure } from '../run/tally.js';
import type { TraceCause } from '../trace/model.js';
import { tag, inTokens, type Content, type Markup } from './markup.js';
import type { Timeline, TimePoint, TimeRule } from './timeline.js';

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [600, 290, 112, 592, 12, 256];
const MOST_TICKS = 8;
const DAY = 86_400_000;
const TICK_SPANS = [1, 10, 100, 1000, 5000, 15_000, 60_000, 300_000, 900_000, 3_600_000, 21_600_000, DAY];
const KIND_WORDS = { taken: 'in time', dropped: 'dropped', alone: 'never found a partner', late: 'late' };
const UPDATE_WORDS = { update: 'written to the table', deletion: 'deleted from the table' };

type LinkTo = (cause: TraceCause) => string | undefined;

export function drawTimeline(timeline: Timeline, linkTo: LinkTo): Markup {
  const { rule, count, samples } = timeline;
  const linked = (cause: TraceCause, mark: Markup) => (linkTo(cause) ? tag('a', { href: linkTo(cause) }, mark) : mark);
  const points = timeline.points();
  const tolerance = rule.grace + (rule.reach ?? 0);
  const lag = Math.max(tolerance, ...points.map(({ timestamp, streamTime }) => streamTime - timestamp));
  const [first, last] = [points[0]!, points.at(-1)!];
  // Over a long run all records would lie on one diagonal, so there the height is the distance from stream time.
  const isRelative = lag > 0 && last.streamTime - first.streamTime > 12 * lag;
  const heightOf = (time: number, { streamTime }: TimePoint) => (isRelative ? time - streamTime : time);
  const earliest = Math.min(...points.map(({ timestamp }) => timestamp));
  const [lowest, highest] = isRelative ? [-lag, 0] : [earliest, last.streamTime];
  const margin = (highest - lowest || Math.max(tolerance, 1000) * 10) * 0.07;
  const [low, high] = [lowest - margin, highest + margin];
  const x = (index: number) => Math.round(LEFT + ((index + 0.5) / count) * (RIGHT - LEFT));
  const y = (height: number) => Math.round(BOTTOM - (Math.max(height - low, 0) / (high - low)) * (BOTTOM - TOP));
  const stairs = (timeAt: (streamTime: number) => number) =>
    points.flatMap((point, n) => {
      const level = y(heightOf(timeAt(point.streamTime), point));
      return [
        `${n === 0 ? LEFT : x(point.index)},${level}`,
        `${point === last ? RIGHT : x(points[n + 1]!.index)},${level}`,
      ];
    });
  const streamTime = stairs((time) => time);
  const closed = stairs((time) => (isRelative ? time - tolerance : closedBefore(time, rule)));
  const { ticks, areWindows } = ticksOf(low, high, isRelative ? {} : rule);
  const labelOf = (tick: number) =>
    isRelative ? (tick === 0 ? '0' : `−${describeSpan(-tick)}`) : clockOf(tick, high - low);

  const chart = tag(
    'svg',
    { class: 'timeline', viewBox: `0 0 ${WIDTH} ${HEIGHT}` },
    tag('rect', { x: LEFT, y: TOP, width: RIGHT - LEFT, height: BOTTOM - TOP }),
    rule.reach !== undefined &&
      tag('polygon', { class: 'closed', points: `${closed.join(' ')} ${RIGHT},${BOTTOM} ${LEFT},${BOTTOM}` }),
    tag('polygon', {
      class: 'grace',
      points: [...streamTime, ...stairs((time) => time - rule.grace).reverse()].join(' '),
    }),
    ticks.map((tick) => [
      tag('line', { class: areWindows ? 'window' : undefined, x1: LEFT, x2: RIGHT, y1: y(tick), y2: y(tick) }),
      tag('text', { x: LEFT - 6, y: y(tick) + 4, 'text-anchor': 'end' }, labelOf(tick)),
    ]),
    tag('polyline', { points: streamTime.join(' ') }),
    tag(
      'text',
      { x: (LEFT + RIGHT) / 2, y: BOTTOM + 22, 'text-anchor': 'middle' },
      'records in the order of their arrival →',
    ),
    [...samples.update.points, ...samples.deletion.points].map(({ kind, index, cause, timestamp }) => {
      const at = x(index - 0.5);
      const title = tag('title', {}, `${cause.name}: ${UPDATE_WORDS[kind as 'update']}, ${describeTime(timestamp)}`);
      return linked(
        cause,
        tag('line', { class: kind, x1: at, x2: at, y1: kind === 'update' ? BOTTOM - 14 : TOP, y2: BOTTOM }, title),
      );
    }),
    // The lost ones are drawn last, so that no other covers them.
    points
      .toSorted((a, b) => Number(a.kind !== 'taken') - Number(b.kind !== 'taken'))
      .map((point) => {
        const r = points.length <= 60 ? 5 : point.kind === 'taken' ? 2 : samples[point.kind].count <= 60 ? 5 : 3;
        const at = { class: point.kind, cx: x(point.index), cy: y(heightOf(point.timestamp, point)), r };
        return linked(point.cause, tag('circle', at, tag('title', {}, titleOf(point))));
      }),
  );
  const key = (kind: string, words: string) => tag('span', {}, tag('i', { class: kind }), words);
  const legend = [
    Object.entries({ ...KIND_WORDS, ...UPDATE_WORDS }).map(([kind, words]) => {
      const { count } = samples[kind as TimePoint['kind']];
      return count > 0 && key(kind in KIND_WORDS ? `dot ${kind}` : kind, `${figure(count)} ${words}`);
    }),
    key('stream-time', 'stream time'),
    rule.grace > 0 && key('grace', `grace of ${describeSpan(rule.grace)}`),
    rule.reach !== undefined && key('closed', isRelative ? 'always too late' : 'closed windows'),
    areWindows && key('window', 'end of a window'),
  ];
  const caption = [
    isRelative ? 'The height is how far a record lies behind stream time. ' : 'The height is a record’s timestamp. ',
    courseOfStreamTime(timeline, first, last, linkTo),
    points.length < count &&
      `The chart shows ${figure(points.length)} of ${figure(count)} records, and favours the rarer kinds.`,
  ];
  return tag('figure', {}, tag('p', { class: 'legend' }, legend), chart, tag('figcaption', {}, caption));
}

/** It names the records that may have made others late. */
function courseOfStreamTime(
  { largestJump, rule, samples }: Timeline,
  first: TimePoint,
  last: TimePoint,
  linkTo: LinkTo,
): Content {
  const link = (cause: TraceCause) => tag('a', { href: linkTo(cause) }, cause.name);
  const range = `from ${describeTime(first.streamTime)} to ${describeTime(last.streamTime)}`;
  const jump =
    samples.late.count > 0 && largestJump && largestJump.span > rule.grace + (rule.reach ?? 0) && largestJump;
  return [
    inTokens(`Stream time, the highest timestamp so far, goes ${range}, which `),
    [link(last.setBy), ' has set. '],
    jump && [`Its largest jump, of ${describeSpan(jump.span)}, is caused by `, link(jump.point.cause), '. '],
  ];
}

/** A record before this time is too late for all of its windows. */
function closedBefore(streamTime: number, { grace, reach = 0, advance }: TimeRule): number {
  const time = streamTime - grace - reach;
  return advance ? (Math.floor(time / advance) + 1) * advance : time;
}

function titleOf({ cause, timestamp, streamTime, setBy }: TimePoint): string {
  const behind = `, ${describeSpan(streamTime - timestamp)} behind stream time, which ${setBy.name} has set`;
  return `${cause.name}: ${describeTime(timestamp)}${streamTime > timestamp ? behind : ''}`;
}

/** These are the ends of windows if there are few enough, and otherwise round times. */
function ticksOf(low: number, high: number, { advance, reach = 0 }: Partial<TimeRule>) {
  const fits = (span: number) => (high - low) / span <= MOST_TICKS;
  const areWindows = advance !== undefined && fits(advance) && advance < high - low;
  const span = areWindows ? advance : (TICK_SPANS.find(fits) ?? Math.ceil((high - low) / MOST_TICKS / DAY) * DAY);
  const offset = areWindows ? reach % span : 0;
  const start = Math.ceil((low - offset) / span) * span + offset;
  const ticks = Array.from({ length: Math.floor((high - start) / span) + 1 }, (_, n) => start + n * span);
  return { ticks, areWindows };
}

function clockOf(time: number, range: number): string {
  const [date, clock = date] = describeTime(time).replace('Z', '').split('T');
  return range > 2 * DAY ? date! : clock!;
}
