// The text that the report keeps of all that one input line has caused.
import type { EndReason, TraceCause, TraceEntry, TraceStep } from '../trace/model.js';
import type { TracedRecord } from '../trace/snapshots.js';
import { endsText, recordText, referenceTo, workLines, type TraceLine, type TraceReference } from '../trace/text.js';

const MOST_LINES_PER_ROW = 4;

export interface RecordWay {
  /** The name of its section in the page. */
  anchor: string;
  name: string;
  line: number | undefined;
  /** The record that it starts with. */
  record: string;
  lines: TraceLine[];
  /** About what it takes in the page, with its rows. */
  characters: number;
  /** Where it has ended, and where it last paused. */
  ends: string[];
  pause?: string;
  isDropped: boolean;
  lacksStart: boolean;
  lacksEnd: boolean;
}

export interface OperationRow {
  way: RecordWay;
  record: string;
  result: string;
  reasons: EndReason[];
  references: TraceReference[];
}

/** Two functions that read one line have a cause each. */
export const idOf = ({ line, name }: TraceCause) => line ?? name;

export function newWay({ name, line }: TraceCause, serial: number, first?: TraceEntry): RecordWay {
  const record = first?.steps[0]?.record;
  return {
    anchor: line === undefined ? `way-${serial}` : `line-${line}`,
    name,
    line,
    record: record ? recordText(record) : '',
    lines: [],
    characters: 0,
    ends: [],
    isDropped: false,
    lacksStart: !first,
    lacksEnd: false,
  };
}

/** What an operation has made of a record that `came` to it. */
export function resultOf(step: TraceStep, came: TracedRecord | undefined): Pick<OperationRow, 'result' | 'references'> {
  const { outputs, timeSetBy } = step;
  const only = outputs[0]?.record;
  const given =
    outputs.length > 1
      ? `gives ${outputs.length} records`
      : only && (only.equals(came) ? 'goes on' : `gives ${recordText(only, came)}`);
  const end = [given, endsText(step)].filter(Boolean).join('; ') || 'undone';
  // A row leaves out what the time line, the aggregate's functions or a stream join's own record say already.
  const isJoin = step.node.op === 'streamJoin';
  const reads = step.reads.filter(
    ({ spec, value, similar }) => spec.manual || (!step.calls && (!isJoin || value !== null || similar)),
  );
  const changes = step.changes.filter(({ spec }) => spec.manual || (!step.calls && !isJoin));
  const work = workLines({ ...step, reads, changes, jump: undefined }, 0);
  const shown = work.length > MOST_LINES_PER_ROW ? [...work.slice(0, MOST_LINES_PER_ROW), { text: '…' }] : work;
  return {
    result: [...shown.map(({ text }) => text), end].join('\n'),
    references: [
      ...work.slice(0, MOST_LINES_PER_ROW).flatMap(({ refersTo }) => refersTo ?? []),
      ...(timeSetBy ? [referenceTo(timeSetBy)] : []),
    ],
  };
}
