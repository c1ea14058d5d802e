import { Graph, graphlib, layout } from '@dagrejs/dagre';
import { basename } from 'node:path';
import type { Plan } from '../../plan/model.js';
import type { TopologyNode } from '../../topology/model.js';
import { nodeLabel } from '../graph/labels.js';
import { figure } from '../run/tally.js';
import type { ReportCollector } from './collector.js';
import { tag, type Markup } from './markup.js';
import type { OperationSummary } from './operation-summary.js';

/** The boxes have a monospaced font, so their text can be measured without a browser. */
const CHARACTER_WIDTH = 7.3;
const LONGEST_LABEL = 36;
const LINE_HEIGHT = 16;

interface Route {
  points: { x: number; y: number }[];
  kind: string;
}

export const nodesOf = (plan: Plan) => plan.pipelines.flatMap(({ topology }) => topology.nodes);

/** A topic's box points at the declaration of its stream or table, and not at the operation that names it. */
export function placeOf(node: TopologyNode): string {
  const at = (node.op === 'source' && node.definition?.at) || node.at;
  return `${basename(at.file)}:${at.line}`;
}

const short = (text: string) => (text.length > LONGEST_LABEL ? `${text.slice(0, 15)}…${text.slice(-20)}` : text);

/** What leads to a node. A record goes along a `flow`, and a `link` is a topic or a lookup. */
function edgesTo(node: TopologyNode, own: TopologyNode[], all: TopologyNode[]): [TopologyNode, 'flow' | 'link'][] {
  const isLinked = (other: TopologyNode) =>
    (node.op === 'source' && other.op === 'sink' && other.topic === node.topic) ||
    (node.op === 'globalLookup' && other.op === 'table' && other.store === node.store) ||
    ('table' in node && other.id === node.table && own.includes(other));
  return all.flatMap((other): [TopologyNode, 'flow' | 'link'][] => {
    if (own.includes(other) && node.parents.includes(other.id)) return [[other, 'flow']];
    return isLinked(other) ? [[other, 'link']] : [];
  });
}

/** Pipelines that have nothing to do with each other get a picture each, so that they can stand below one another. */
export function drawTopology(plan: Plan, collector: ReportCollector): Markup {
  const nodes = nodesOf(plan);
  const whole = new Graph();
  nodes.forEach((node, n) => whole.setNode(String(n), boxOf(node, collector.summaryOf(node))));
  for (const { topology } of plan.pipelines) {
    for (const node of topology.nodes)
      for (const [from, kind] of edgesTo(node, topology.nodes, nodes))
        whole.setEdge(String(nodes.indexOf(from)), String(nodes.indexOf(node)), { kind });
  }
  const groups: string[][] = graphlib.alg.components(whole);
  const parts = groups.map((ids) => whole.filterNodes((id: string) => ids.includes(id)));
  const arrow = { id: 'arrow', viewBox: '0 0 6 6', refX: 6, refY: 3, markerWidth: 6, markerHeight: 6, orient: 'auto' };
  const marker = tag('marker', arrow, tag('path', { d: 'M0 0L6 3L0 6z' }));
  return tag(
    'div',
    { class: 'parts' },
    parts.map((part, n) => drawPart(part, n === 0 && marker)),
  );
}

function boxOf(node: TopologyNode, summary: OperationSummary) {
  const [label, place] = [short(nodeLabel(node)), short(placeOf(node))];
  const flow = `${figure(summary.recordsIn)} in, ${figure(summary.recordsOut)} out`;
  const more = summary.differences().map(({ count, words, isDrop }) => ({ text: `${figure(count)} ${words}`, isDrop }));
  const length = Math.max(label.length, flow.length + 2 + place.length, ...more.map(({ text }) => text.length));
  const [width, height] = [Math.ceil(length * CHARACTER_WIDTH) + 20, (2 + more.length) * LINE_HEIGHT + 9];
  const isIdle = summary.recordsIn + summary.recordsOut === 0;
  return { node, label, place, flow, more, isIdle, width, height, x: 0, y: 0 };
}

function drawPart(graph: Graph, marker: Markup | false): Markup {
  layout(graph.setGraph({ ranksep: 16, nodesep: 16, marginx: 4, marginy: 4 }));
  const routes: Route[] = graph.edges().map((edge: { v: string; w: string }) => graph.edge(edge) as Route);
  const edges = routes.map(({ points, kind }) =>
    tag('polyline', { class: kind, points: points.map(({ x, y }) => `${Math.round(x)},${Math.round(y)}`).join(' ') }),
  );
  const boxes = graph.nodes().map((id: string) => drawBox(id, graph.node(id) as ReturnType<typeof boxOf>));
  const { width: ofBoxes, height } = graph.graph() as { width: number; height: number };
  // The layout's size leaves out an arrow that goes round all boxes.
  const xs = routes.flatMap(({ points }) => points.map(({ x }) => x));
  const left = Math.min(4, ...xs) - 4;
  const width = Math.max(ofBoxes - 4, ...xs) + 4 - left;
  // A wide graph may shrink by a third, and scrolls beyond that.
  const style = `width:clamp(${Math.ceil(width * 0.67)}px,100%,${Math.ceil(width)}px)`;
  return tag('svg', { class: 'topology', viewBox: `${left} 0 ${width} ${height}`, style }, marker, edges, boxes);
}

function drawBox(id: string, box: ReturnType<typeof boxOf>): Markup {
  const { node, label, place, flow, more, isIdle, x, y, width, height } = box;
  const isTopic = node.op === 'source' || node.op === 'sink';
  const kinds = [
    more.some(({ isDrop }) => isDrop) && 'drops',
    isTopic && node.internal && 'internal',
    isIdle && 'idle',
  ];
  const at = (line: number) => ({ x: 10, y: (line + 1) * LINE_HEIGHT });
  const transform = `translate(${x - width / 2} ${y - height / 2})`;
  return tag(
    'a',
    { id: `box-${id}`, class: kinds.filter(Boolean).join(' '), href: `#operation-${id}`, transform },
    tag('title', {}, `${nodeLabel(node)}, in pipeline ${node.pipeline}`),
    tag('rect', { width, height, rx: isTopic ? 14 : 3 }),
    tag('text', { ...at(0), class: 'label' }, label),
    tag('text', at(1), flow),
    tag('text', { ...at(1), x: width - 10, class: 'faint', 'text-anchor': 'end' }, place),
    more.map(({ text, isDrop }, line) => tag('text', { ...at(2 + line), class: isDrop ? 'drop' : 'faint' }, text)),
  );
}
