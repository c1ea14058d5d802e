// Which records of a stream join never find a partner. The join's stores do not know that, so `run` keeps a list.
import type { OperatorEvent, UnpairedRecord } from '../../operators/outcomes.js';
import type { TopologyNode } from '../../topology/model.js';
import { foldedKey } from '../trace/key-history.js';
import { shortJson } from '../trace/text.js';
import { figure } from './tally.js';

/** Similar keys are sought among this many records of each side. */
const MOST_EXAMPLES = 1000;

type NamedRecord = UnpairedRecord & { name: string | undefined; serial: number };

interface TaskRecords {
  byId: Map<string, NamedRecord[]>;
  /** Expired records are cleared away whenever the list has doubled. */
  clearAt: number;
  streamTime: number;
}

export class Partners {
  /** They will go on without a partner once stream time has moved on, or the run was cut short while they waited. */
  stillWaiting = 0;
  private serial = 0;
  private readonly lost = [0, 0];
  private readonly examples: NamedRecord[][] = [[], []];
  private readonly tasks = new Map<number, TaskRecords>();

  hear(event: OperatorEvent, task: number, name: () => string | undefined): void {
    if (!this.tasks.has(task)) this.tasks.set(task, { byId: new Map(), clearAt: 0, streamTime: -1 });
    const records = this.tasks.get(task)!;
    const { byId } = records;
    if (event.type === 'unpaired') {
      if (!byId.has(event.id)) byId.set(event.id, []);
      byId.get(event.id)!.push({ ...event, name: name(), serial: this.serial++ });
    } else if (event.type === 'paired') byId.delete(event.id);
    else if (event.type === 'released') {
      byId.get(event.id)?.shift();
      if (byId.get(event.id)?.length === 0) byId.delete(event.id);
    } else if (event.type === 'streamTime') {
      records.streamTime = event.time;
      if (byId.size > records.clearAt) this.clearExpired(records);
    }
  }

  /** No more records come. If the run is cut short, a partner may be in the rest of the input. */
  finish(isCutShort: boolean): void {
    for (const records of this.tasks.values()) {
      this.clearExpired(records);
      for (const record of [...records.byId.values()].flat()) {
        if (isCutShort || record.expiresAt === undefined) this.stillWaiting++;
        else this.lose(record);
      }
    }
    this.tasks.clear();
  }

  describe(join: TopologyNode, nodes: TopologyNode[]): string | undefined {
    const total = this.lost[0]! + this.lost[1]!;
    if (total === 0) return undefined;
    const example = this.examples.flat().sort((a, b) => a.serial - b.serial)[0]!.name;
    const words = `${figure(total)} never found a partner ${bySide(this.lost, join, nodes)}`;
    return example ? `${words}, for example ${example}` : words;
  }

  /** A record of each side, where their keys would be equal but for white space, case or type. */
  similarKeys(): string | undefined {
    const right = new Map(this.examples[1]!.map((record) => [foldedKey(record.key), record]));
    const named = ({ key, name }: NamedRecord) => shortJson(key) + (name ? ` (${name})` : '');
    for (const record of this.examples[0]!) {
      const other = right.get(foldedKey(record.key));
      if (other && shortJson(other.key) !== shortJson(record.key)) return `${named(record)} and ${named(other)}`;
    }
    return undefined;
  }

  private clearExpired(records: TaskRecords): void {
    for (const [id, list] of records.byId) {
      if (!list.every(({ expiresAt = Infinity }) => expiresAt < records.streamTime)) continue;
      for (const record of list) this.lose(record);
      records.byId.delete(id);
    }
    records.clearAt = 2 * records.byId.size;
  }

  private lose(record: NamedRecord): void {
    if (this.lost[record.side]!++ < MOST_EXAMPLES) this.examples[record.side]!.push(record);
  }
}

/** Such as `(19 payments, 19 orders)`. A side goes by the topic that it starts at. */
export function bySide(counts: number[], join: TopologyNode, nodes: TopologyNode[]): string {
  const topicOf = (node: TopologyNode, side = 0): string => {
    if (node.op === 'source' && !node.internal) return node.topic;
    const before =
      node.op === 'source'
        ? nodes.find((other) => other.op === 'sink' && other.topic === node.topic)
        : nodes.find(({ id, at }) => id === node.parents[side] && at.file === node.at.file);
    return before ? topicOf(before) : '';
  };
  const topics = [topicOf(join, 0), topicOf(join, 1)];
  const names = topics[0] === topics[1] || topics.includes('') ? ['left', 'right'] : topics;
  return `(${counts.flatMap((count, side) => (count > 0 ? `${figure(count)} ${names[side]}` : [])).join(', ')})`;
}
