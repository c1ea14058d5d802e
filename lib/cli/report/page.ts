import type { Plan } from '../../plan/model.js';
import type { TopologyNode } from '../../topology/model.js';
import { nodeLabel } from '../graph/labels.js';
import { bySide } from '../run/partners.js';
import { figure } from '../run/tally.js';
import { isLost } from '../trace/model.js';
import { nameOf, type TraceReference } from '../trace/text.js';
import { FIRST_WAYS, type ReportCollector } from './collector.js';
import { inTokens, Markup, tag, type Content } from './markup.js';
import { MOST_TIMELINES, WAYS_PER_END } from './operation-summary.js';
import { highlightRule, STYLE } from './style.js';
import { drawTimeline } from './timeline-chart.js';
import { drawTopology, nodesOf, placeOf } from './topology.js';
import type { OperationRow, RecordWay } from './way.js';

export const PAGE_START = '<!doctype html><!-- A report of ksml-lambda -->';
const HEAD = `<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">`;

const linkTo = (way: RecordWay | undefined) => way && `#${way.anchor}`;
const wayLink = (way: RecordWay) => tag('a', { href: linkTo(way) }, way.name);
const note = (...content: Content[]) => tag('p', { class: 'note' }, content);
const row = (isDropped: boolean, cells: Content[]) =>
  tag(
    'tr',
    { class: isDropped ? 'dropped' : undefined },
    cells.map((cell) => tag('td', {}, cell)),
  );
const table = (kind: string, heads: string[], rows: Markup[]) =>
  tag(
    'table',
    { class: kind },
    tag(
      'tr',
      {},
      heads.map((head) => tag('th', {}, head)),
    ),
    rows,
  );

/** Links the other records that a text names, where the page has them. */
function withLinks(text: string, references: TraceReference[], collector: ReportCollector): Content {
  return text.split(/(?<=(?:by|after) )(line \d+)/).map((part) => {
    const cause = references.find(({ cause }) => cause.name === part)?.cause;
    const way = cause && collector.wayOf(cause);
    return way ? wayLink(way) : inTokens(part);
  });
}

/** `notes` are what `run` has said at its end. The last one has the totals, or the error. */
export function reportPage(title: string, plan: Plan, collector: ReportCollector, notes: string[]): string {
  collector.finish();
  const nodes = nodesOf(plan);
  const style = new Markup(STYLE + nodes.map((_, n) => highlightRule(n)).join(''));
  const menu = Object.entries({ summary: 'Summary', records: 'Records', graph: 'Graph' }).map(([id, words]) =>
    tag('a', { href: `#${id}` }, words),
  );
  const body = tag(
    'body',
    {},
    tag('header', {}, tag('h1', {}, title), tag('p', {}, notes.at(-1))),
    tag('nav', {}, menu),
    tag(
      'main',
      {},
      summarySection(nodes, collector, notes),
      recordsSection(collector),
      nodes.map((node) => operationSection(node, nodes, collector)),
      [...collector.ways.values()].map((way) => waySection(way, nodes, collector)),
    ),
    tag(
      'aside',
      { id: 'graph' },
      drawTopology(plan, collector),
      note('A dashed box is an internal topic, and a dashed arrow a topic or a lookup.'),
    ),
  );
  const head = tag('head', {}, new Markup(HEAD), tag('title', {}, title), tag('style', {}, style));
  return `${PAGE_START}\n${tag('html', { lang: 'en' }, head, body).text}\n`;
}

function sampleNote({ ways, isComplete }: ReportCollector): Markup {
  return note(
    isComplete
      ? 'The page has the way of every record that it counts.'
      : `The counts are exact, but the page has the ways of only ${figure(ways.size)} records: as far as its size ` +
          `allows, the first ${FIRST_WAYS}, and the first ${WAYS_PER_END} that end in each way at each operation, ` +
          'with the records that they name. To see another, run again with --trace-line or --trace-key.',
  );
}

function summarySection(nodes: TopologyNode[], collector: ReportCollector, notes: string[]): Markup {
  const found = nodes.flatMap((node, n) => {
    const summary = collector.summaryOf(node);
    return summary.differences().flatMap(({ count, words, isDrop, reason }) => {
      if (reason === 'stored') return [];
      const share = Math.min(count / summary.recordsIn, 1);
      const example = reason && collector.rowsOf(node).find(({ reasons }) => reasons.includes(reason));
      const cells = [
        tag('a', { href: `#operation-${n}` }, inTokens(nameOf(node))),
        [
          tag('strong', {}, `${figure(count)} ${words}`),
          reason === 'noPartner' && ` ${bySide(summary.alone, node, nodes)}`,
          tag('span', { class: 'bar' }, tag('i', { style: `width:${(share * 100).toFixed(1)}%` })),
        ],
        summary.recordsIn > 0 && `of ${figure(summary.recordsIn)}`,
        example && wayLink(example.way),
      ];
      return { isDrop, line: row(isDrop, cells) };
    });
  });
  const listed = (isDrop: boolean) => {
    const lines = found.flatMap((each) => (each.isDrop === isDrop ? each.line : []));
    return lines.length > 0 && table('counts', ['Operation', 'Records', '', 'Example'], lines);
  };
  // The tables say what the lines of counts do.
  const advice = notes.slice(0, -1).filter((line) => !nodes.some((node) => line.startsWith(`${nameOf(node)}: `)));
  const linked = (part: string, n: number) => {
    const way = n % 2 === 1 && collector.ways.get(Number(part.slice('line '.length)));
    return way ? wayLink(way) : inTokens(part);
  };
  return tag(
    'section',
    { id: 'summary' },
    advice.map((line) => tag('p', { class: 'advice' }, line.split(/\b(line \d+)/).map(linked))),
    tag('h2', {}, 'Where records were dropped'),
    listed(true) || tag('p', {}, 'No record was dropped.'),
    listed(false) && [tag('h2', {}, 'Not dropped, but worth knowing'), listed(false)],
    tag('p', {}, 'Click an operation to see its records, and a record to see its way.'),
    notes.at(-1)!.startsWith('Stopped') &&
      note('The run has stopped early, so the page lacks the records that were not committed by then.'),
    sampleNote(collector),
  );
}

function recordsSection(collector: ReportCollector): Markup {
  const ways = [...collector.ways.values()].sort((a, b) => (a.line ?? 2 ** 53) - (b.line ?? 2 ** 53));
  const lines = ways.map((way) =>
    row(way.isDropped, [wayLink(way), inTokens(way.record), inTokens(way.ends.join('\n') || (way.pause ?? ''))]),
  );
  return tag(
    'section',
    { id: 'records' },
    tag('h2', {}, 'Input records'),
    sampleNote(collector),
    table('records', ['From', 'Key, value and time', 'Where it ended'], lines),
  );
}

function operationSection(node: TopologyNode, nodes: TopologyNode[], collector: ReportCollector): Markup {
  const index = nodes.indexOf(node);
  const summary = collector.summaryOf(node);
  const { recordsIn, recordsOut, timelines } = summary;
  const differences = summary
    .differences()
    .map(({ count, words, isDrop, reason }) => [
      ', ',
      tag('span', { class: isDrop ? 'drop' : undefined }, `${figure(count)} ${words}`),
      reason === 'noPartner' && ` ${bySide(summary.alone, node, nodes)}`,
    ]);
  const charts = [...timelines]
    .filter(([, { count }]) => count > 0)
    .map(([task, timeline]) => [
      timelines.size > 1 && tag('h3', {}, `Partition ${task}`),
      drawTimeline(timeline, (cause) => linkTo(collector.wayOf(cause))),
    ]);
  const isDropped = ({ reasons }: OperationRow) => reasons.some(isLost);
  const listed = (heading: string, dropped: boolean) => {
    const rows = collector.rowsOf(node).filter((each) => isDropped(each) === dropped);
    const lines = rows.map(({ way, record, result, references }) =>
      row(dropped, [wayLink(way), inTokens(record), withLinks(result, references, collector)]),
    );
    const total = dropped ? summary.recordsDropped : recordsIn - summary.recordsDropped;
    const sample = ` (${rows.length >= total ? `all ${figure(rows.length)}` : `${figure(rows.length)} of ${figure(total)}`})`;
    return (
      rows.length > 0 && [
        tag('h3', {}, heading, sample),
        table('records', ['From', 'Key, value and time', 'Result'], lines),
      ]
    );
  };
  const drops = listed('Dropped', true);
  return tag(
    'section',
    { id: `operation-${index}`, class: `at-${index}` },
    tag(
      'h2',
      {},
      nodeLabel(node),
      ' ',
      tag('small', {}, node.op === 'source' && !node.internal ? placeOf(node) : nameOf(node)),
    ),
    tag('p', {}, `${figure(recordsIn)} in, ${figure(recordsOut)} out`, differences),
    charts,
    summary.hasMoreTasks && note(`Only ${MOST_TIMELINES} of the partitions have a time line.`),
    drops,
    listed(drops ? 'Other records' : 'Records', false),
  );
}

function waySection(way: RecordWay, nodes: TopologyNode[], collector: ReportCollector): Markup {
  const passed = new Set(way.lines.flatMap(({ start, node = start }) => (node ? `at-${nodes.indexOf(node)}` : [])));
  const lines = way.lines.map(({ depth, node, text, isDrop, refersTo }) =>
    tag(
      'div',
      { class: depth === 0 ? 'entry' : isDrop ? 'drop' : undefined, style: depth > 0 ? `--in:${depth}` : undefined },
      node && tag('a', { href: `#operation-${nodes.indexOf(node)}` }, nameOf(node)),
      withLinks(text, refersTo ? [refersTo] : [], collector),
    ),
  );
  const again = `To see all of it, run again with ${way.line === undefined ? '--trace-key' : `--trace-line ${way.line}`}.`;
  return tag(
    'section',
    { id: way.anchor, class: [...passed].join(' ') },
    tag('h2', {}, `The way of ${way.name}`),
    way.lacksStart &&
      note(`${way.lacksEnd ? 'Only a part of this way is shown' : 'The start of this way is left out'}. ${again}`),
    tag('div', { class: 'way' }, lines),
    way.lacksEnd && !way.lacksStart && note(`The rest of this way is left out. ${again}`),
  );
}
