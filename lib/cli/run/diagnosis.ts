// What `run` says before its last line: where records were dropped, and the likely causes of a wrong or empty result.
import type { Forward } from '../../operators/operator.js';
import {
  describeSpan,
  describeTime,
  DROPS,
  operationName,
  OUTCOMES,
  type RecordOutcome,
} from '../../operators/outcomes.js';
import type { Plan } from '../../plan/model.js';
import { describePlace } from '../../task/error-policy.js';
import type { EventListener } from '../../task/observer.js';
import type { TerminalTelemetry } from '../../telemetry/terminal.js';
import type { TopologyNode } from '../../topology/model.js';
import type { Datum } from '../../values/value.js';
import { shortJson } from '../trace/text.js';
import { Partners } from './partners.js';
import { figure } from './tally.js';
import { TimeJumps } from './time-jumps.js';

/** As seconds, these are the years 2001 to 2286. As milliseconds, they are early 1970. */
const LIKE_SECONDS = { from: 1e9, to: 1e10 };
/** One record is named as the cause if it has made this many late, and this share of all that are. */
const MANY_LATE = { count: 3, share: 0.1 };

interface Arrivals {
  earliest: number;
  latest: number;
  /** Work that is done twice counts twice, so this only serves to tell whether most records have ended in one way. */
  count: number;
  firstKey?: Datum;
}

const isLookup = (node: TopologyNode) => node.op === 'tableLookup' || node.op === 'globalLookup';
const isWindowed = (node: TopologyNode) => node.op === 'streamJoin' || (node.op === 'aggregate' && !!node.window);

export class Diagnosis {
  private readonly nodes: TopologyNode[];
  private readonly times = new Map<TopologyNode, Arrivals>();
  private readonly partners = new Map<TopologyNode, Partners>();
  private readonly jumps = new Map<TopologyNode, TimeJumps>();

  constructor(
    private readonly plan: Plan,
    private readonly telemetry: TerminalTelemetry,
    private readonly batchSize: number,
  ) {
    this.nodes = plan.pipelines.flatMap(({ topology }) => topology.nodes);
    for (const node of this.nodes.filter(isWindowed)) {
      this.jumps.set(node, new TimeJumps());
      if (node.op === 'streamJoin') this.partners.set(node, new Partners());
    }
  }

  readonly listen = (node: TopologyNode): EventListener | undefined => {
    const [jumps, partners] = [this.jumps.get(node), this.partners.get(node)];
    if (!jumps) return undefined;
    return (event, { task, record }, lineOf) => {
      const name = () => {
        const line = record && lineOf(record)?.line;
        return line === undefined ? record && `the record at ${describePlace(record)}` : `line ${line}`;
      };
      jumps.hear(event, task, name);
      partners?.hear(event, task, name);
    };
  };

  /** Keeps the range of the timestamps that reach a node. */
  readonly watch = (node: TopologyNode, inlet: Forward): Forward => {
    if (node.op !== 'source' && node.op !== 'table' && !isLookup(node) && !isWindowed(node)) return inlet;
    const range = this.times.get(node) ?? { earliest: Infinity, latest: -Infinity, count: 0 };
    this.times.set(node, range);
    return (record) => {
      if (record.timestamp < range.earliest) range.earliest = record.timestamp;
      if (record.timestamp > range.latest) range.latest = record.timestamp;
      range.count++;
      range.firstKey ??= record.key;
      inlet(record);
    };
  };

  /** Call it once the run has ended. */
  lines(isEmpty: boolean, { offersTrace = false, isCutShort = false } = {}): string[] {
    this.partners.forEach((partners) => partners.finish(isCutShort));
    const counts = this.counts();
    const causes = [...this.timestampsInSeconds(), ...this.missingRows(), ...this.similarKeys(), ...this.manyLate()];
    // A definition that writes to no topic is meant to give nothing.
    const writes = this.nodes.some((node) => node.op === 'dynamicSink' || (node.op === 'sink' && !node.internal));
    if (!isEmpty || !writes) return [...counts, ...causes];
    const more = offersTrace ? ['To follow each record, add --trace.'] : [];
    return ['Nothing came out.', ...counts, ...causes, ...this.causesOfNothing(), ...more];
  }

  private rangeOf(node: TopologyNode | undefined): Arrivals | undefined {
    const range = node && this.times.get(node);
    return range && range.latest >= range.earliest ? range : undefined;
  }

  private count(node: TopologyNode, outcome: RecordOutcome): number {
    return this.telemetry.outcomes[operationName(node)]?.[outcome] ?? 0;
  }

  /** One line for each operation, in the order of the definition. */
  private counts(): string[] {
    const { outcomes } = this.telemetry;
    const inOrder = this.nodes.toSorted((a, b) => a.at.file.localeCompare(b.at.file) || a.at.line - b.at.line);
    return [...new Set([...inOrder.map(operationName), ...Object.keys(outcomes)])].flatMap((operation) => {
      const counts = outcomes[operation] ?? {};
      const shown = [...Object.keys(DROPS), 'joinedWithNone'] as RecordOutcome[];
      const parts = shown.flatMap((name) => (counts[name] ? `${figure(counts[name])} ${OUTCOMES[name]}` : []));
      if (counts.replaced) parts.push(`${figure(counts.replaced)} ${OUTCOMES.replaced} (no loss)`);
      if (this.stillWaiting(operation) > 0) parts.push(`${figure(this.stillWaiting(operation))} still waiting`);
      parts.push(
        ...this.joinsNamed(operation).flatMap(([join, partners]) => partners.describe(join, this.nodes) ?? []),
      );
      return parts.length > 0 ? `${operation}: ${parts.join(', ')}` : [];
    });
  }

  private joinsNamed(operation: string): [TopologyNode, Partners][] {
    return [...this.partners].filter(([join]) => operationName(join) === operation);
  }

  /** Each record that has waited was either released or replaced, or is still there. */
  private stillWaiting(operation: string): number {
    const { waiting = 0, released = 0, replaced = 0 } = this.telemetry.outcomes[operation] ?? {};
    const unpaired = this.joinsNamed(operation).reduce((sum, [, partners]) => sum + partners.stillWaiting, 0);
    return Math.max(waiting - released - replaced, 0) + unpaired;
  }

  private similarKeys(): string[] {
    return [...this.partners].flatMap(([join, partners]) => {
      const keys = partners.similarKeys();
      return keys
        ? `Likely cause: at ${operationName(join)}, the keys ${keys} differ only in white space, case or type.`
        : [];
    });
  }

  private timestampsInSeconds(): string[] {
    const inSeconds = (node: TopologyNode) => {
      const range = this.rangeOf(node);
      return range && range.earliest >= LIKE_SECONDS.from && range.earliest < LIKE_SECONDS.to;
    };
    const sources = this.nodes.filter((node) => node.op === 'source' && !node.internal && inSeconds(node));
    const suspects = sources.length > 0 ? sources : this.nodes.filter((node) => isWindowed(node) && inSeconds(node));
    const warnings = suspects.map((node) => {
      const { earliest } = this.rangeOf(node)!;
      const place = node.op === 'source' ? `of topic ${node.topic}` : `at ${operationName(node)}`;
      return (
        `Warning: the timestamps ${place} look like seconds, but count as milliseconds: ${earliest} is ` +
        `${describeTime(earliest)}. Multiply them by 1000.`
      );
    });
    return [...new Set(warnings)];
  }

  private missingRows(): string[] {
    return this.plan.pipelines.flatMap(({ topology, globalTables }) =>
      topology.nodes.filter(isLookup).flatMap((join) => {
        const records = this.rangeOf(join);
        if (!records || this.count(join, 'noMatch') + this.count(join, 'joinedWithNone') === 0) return [];
        const candidates =
          join.op === 'tableLookup'
            ? topology.nodes.filter(({ id }) => id === join.table)
            : this.plan.pipelines.filter(({ id }) => globalTables.includes(id)).flatMap((fn) => fn.topology.nodes);
        const table = candidates
          .filter((node) => node.op === 'table')
          .find((node) => join.op === 'tableLookup' || node.store === join.store);
        if (!table) return [];
        const rows = this.rangeOf(table);
        if (!rows) return `Likely cause: the table of ${operationName(join)} got no rows.`;
        // With batches of one the file's order decides, unless the table has versions.
        const isVersioned = topology.stores.some(({ name, versioned }) => name === table.store && versioned);
        const goesByTime = join.op === 'tableLookup' && (this.batchSize > 1 || isVersioned);
        if (!goesByTime || rows.earliest <= records.earliest) return this.otherKeys(join, records, rows);
        const [which, time] = rows.earliest > records.latest ? ['last', records.latest] : ['first', records.earliest];
        return (
          `Likely cause: the table's rows are all later than ${which === 'last' ? 'the' : 'some'} records at ` +
          `${operationName(join)}, and a join takes its inputs in the order of their timestamps. The first row is at ` +
          `${describeTime(rows.earliest)}, and the ${which} record at ${describeTime(time)}. Give the rows an earlier ` +
          '"timestamp": a line without one gets the present time.'
        );
      }),
    );
  }

  private otherKeys(join: TopologyNode, records: Arrivals, rows: Arrivals): string[] {
    const missed = this.count(join, 'noMatch') + this.count(join, 'joinedWithNone');
    if (missed < records.count) return [];
    const own =
      join.op === 'tableLookup'
        ? `The first record has the key ${shortJson(records.firstKey ?? null)}`
        : 'Its mapper gives the key';
    return [
      `No record at ${operationName(join)} found a row. ${own}, and the first row has ${shortJson(rows.firstKey ?? null)}. ` +
        'A row needs an equal key, and has to come before the record.',
    ];
  }

  private manyLate(): string[] {
    return this.nodes.filter(isWindowed).flatMap((node) => {
      const [range, late] = [this.rangeOf(node), this.count(node, 'late')];
      const jump = this.jumps.get(node)!.worst;
      if (jump && jump.madeLate >= Math.max(MANY_LATE.count, MANY_LATE.share * late)) {
        const span = jump.from === -Infinity ? '' : ` by ${describeSpan(jump.to - jump.from)},`;
        return (
          `Likely cause: at ${operationName(node)}, ${jump.name ?? 'one record'} moved stream time${span} to ` +
          `${describeTime(jump.to)}, which made ${figure(jump.madeLate)} records late. Check its timestamp.`
        );
      }
      if (!range || 2 * late <= range.count) return [];
      return (
        `Likely cause: at ${operationName(node)}, stream time has run ahead of most records. It has reached ` +
        `${describeTime(range.latest)}, and the earliest record is at ${describeTime(range.earliest)}. One timestamp ` +
        'that lies too far ahead is enough for that, and a line without one gets the present time.'
      );
    });
  }

  private causesOfNothing(): string[] {
    const sources = this.nodes.filter((node) => node.op === 'source').filter((node) => !node.internal);
    const isIdle = (node: TopologyNode) => !this.rangeOf(node) && !this.telemetry.outcomes[operationName(node)];
    const idle = [...new Set(sources.filter(isIdle).map(({ topic }) => topic))];
    const causes = idle.map((topic) => `The topic ${topic} got no records.`);
    const waits = (node: TopologyNode) => this.stillWaiting(operationName(node)) > 0;
    if (this.nodes.some(waits)) {
      causes.push(
        'Waiting records go on when stream time passes their window and its grace, or their delay. Only a record ' +
          'with a later timestamp moves stream time: the end of the input does not.',
      );
    }
    for (const join of this.nodes.filter((node) => node.op === 'streamJoin' && this.count(node, 'unpaired') > 0))
      causes.push(`At ${operationName(join)}, partners need equal keys, and timestamps within the time difference.`);
    return causes;
  }
}
