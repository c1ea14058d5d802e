import { Graph, layout } from '@dagrejs/dagre';
import { basename } from 'node:path';
import type { Plan } from '../../plan/model.js';
import type { TopologyNode } from '../../topology/model.js';
import { nodeLabel } from '../graph/labels.js';
import { figure } from '../run/tally.js';
import type { ReportCollector } from './collector.js';
import { tag, type Markup } from './markup.js';

/** The boxes have a monospaced font, so their text can be measured without a browser. */
const CHARACTER_WIDTH = 7.3;
const LONGEST_LABEL = 36;
const LINE_HEIGHT = 16;

export const nodesOf = (plan: Plan) => plan.pipelines.flatMap(({ topology }) => topology.nodes);
const placeOf = ({ at }: TopologyNode) => `${basename(at.file)}:${at.line}`;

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

export function drawTopology(plan: Plan, collector: ReportCollector): Markup {
  const nodes = nodesOf(plan);
  const graph = new Graph().setGraph({ ranksep: 16, nodesep: 16, marginx: 4, marginy: 4 });
  const texts = nodes.map((node, n) => {
    const summary = collector.summaryOf(node);
    const [label, place] = [short(nodeLabel(node)), short(placeOf(node))];
    const flow = `${figure(summary.recordsIn)} in, ${figure(summary.recordsOut)} out`;
    const more = summary
      .differences()
      .map(({ count, words, isDrop }) => ({ text: `${figure(count)} ${words}`, isDrop }));
    const length = Math.max(label.length, flow.length + 2 + place.length, ...more.map(({ text }) => text.length));
    const size = { width: Math.ceil(length * CHARACTER_WIDTH) + 20, height: (2 + more.length) * LINE_HEIGHT + 9 };
    graph.setNode(String(n), size);
    return { label, place, flow, more };
  });
  for (const { topology } of plan.pipelines) {
    for (const node of topology.nodes)
      for (const [from, kind] of edgesTo(node, topology.nodes, nodes))
        graph.setEdge(String(nodes.indexOf(from)), String(nodes.indexOf(node)), { kind });
  }
  if (nodes.length > 0) layout(graph);

  const edges = graph.edges().map((edge: { v: string; w: string }) => {
    const { points, kind } = graph.edge(edge) as { points: { x: number; y: number }[]; kind: string };
    return tag('polyline', {
      class: kind,
      points: points.map(({ x, y }) => `${Math.round(x)},${Math.round(y)}`).join(' '),
    });
  });
  const boxes = texts.map(({ label, place, flow, more }, n) => {
    const { x, y, width, height } = graph.node(String(n)) as { x: number; y: number; width: number; height: number };
    const node = nodes[n]!;
    const isTopic = node.op === 'source' || node.op === 'sink';
    const kinds = [
      more.some(({ isDrop }) => isDrop) && 'drops',
      isTopic && node.internal && 'internal',
      flow === '0 in, 0 out' && 'idle',
    ];
    const at = (line: number) => ({ x: 10, y: (line + 1) * LINE_HEIGHT });
    return tag(
      'a',
      {
        id: `box-${n}`,
        class: kinds.filter(Boolean).join(' '),
        href: `#operation-${n}`,
        transform: `translate(${x - width / 2} ${y - height / 2})`,
      },
      tag('title', {}, `${nodeLabel(node)}, in pipeline ${node.pipeline}`),
      tag('rect', { width, height, rx: isTopic ? 14 : 3 }),
      tag('text', { ...at(0), class: 'label' }, label),
      tag('text', at(1), flow),
      tag('text', { ...at(1), x: width - 10, class: 'faint', 'text-anchor': 'end' }, place),
      more.map(({ text, isDrop }, line) => tag('text', { ...at(2 + line), class: isDrop ? 'drop' : 'faint' }, text)),
    );
  });
  const { width = 0, height = 0 } = graph.graph() as { width?: number; height?: number };
  const arrow = { id: 'arrow', viewBox: '0 0 6 6', refX: 6, refY: 3, markerWidth: 6, markerHeight: 6, orient: 'auto' };
  // A wide graph may shrink by a third, and scrolls beyond that.
  const style = `max-width:${Math.ceil(width)}px;min-width:${Math.ceil(width * 0.67)}px`;
  const marker = tag('marker', arrow, tag('path', { d: 'M0 0L6 3L0 6z' }));
  return tag('svg', { class: 'topology', viewBox: `0 0 ${width} ${height}`, style }, marker, edges, boxes);
}
