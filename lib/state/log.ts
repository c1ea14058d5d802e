// A task's log is a ring of items. Entry n replaces entry n - RING_SIZE and nothing else, so no sequence number can
// be taken twice however late a writer is, and old entries go without the cost of deleting them.
import type { OutputRecord } from '../kafka/client.js';
import { attributesOf, fieldsOf, isBytes, isCount, isText } from './attributes.js';
import { blobKeys, isBlobRef, joinBlob, type BlobBatch, type BlobRef } from './blobs.js';
import { decodeOutputs } from './outputs.js';
import { expandJson, Overtaken, type Change, type Header } from './stored.js';
import type { Item, ItemKey, StateTable } from './table.js';

export const RING_SIZE = 128;

/** Leaves room for the other attributes in DynamoDB's 400 KB. */
const INLINE_BYTES = 390_000;

/** One attempt of one invocation to commit or send. */
export interface Writer {
  id: string;
  /** The topic of its mapping, and the last offset of its batch. */
  topic: string;
  offset: number;
  /** When Lambda stops it at the latest. */
  deadline: number;
}

export const WRITER_FIELDS = { id: isText, topic: isText, offset: isCount, deadline: isCount };

export interface EntryHead {
  sequence: number;
  epoch: string;
  writer: Writer;
  outputCount: number;
}

export interface EntryState {
  header: Header;
  changes: Change[];
}

type Part = 'state' | 'outputs';

const isPart = (value: unknown): value is Uint8Array | BlobRef => isBytes(value) || isBlobRef(value);

export class Log {
  constructor(
    private readonly table: StateTable,
    private readonly task: string,
  ) {}

  /** For each of these functions: undefined where the ring does not hold that entry. */
  async heads(sequences: number[]): Promise<(EntryHead | undefined)[]> {
    return (await this.read(sequences, [])).map((item) => item && headOf(item));
  }

  async states(sequences: number[]): Promise<((EntryHead & EntryState) | undefined)[]> {
    const items = await this.read(sequences, ['state']);
    return Promise.all(
      items.map(async (item) => item && { ...headOf(item), ...expandJson<EntryState>(await this.part(item, 'state')) }),
    );
  }

  async outputs(sequence: number): Promise<OutputRecord[] | undefined> {
    const [item] = await this.read([sequence], ['outputs']);
    return item && (headOf(item).outputCount === 0 ? [] : decodeOutputs(await this.part(item, 'outputs')));
  }

  /** What does not fit into the item goes to `overflow`, which has to be written first. */
  item(head: EntryHead, state: Buffer, outputs: Buffer | undefined, overflow: BlobBatch): Item {
    const stateFits = state.length <= INLINE_BYTES;
    const outputsFit = (stateFits ? state.length : 0) + (outputs?.length ?? 0) <= INLINE_BYTES;
    return {
      ...this.slot(head.sequence),
      ...head,
      writer: JSON.stringify(head.writer),
      state: stateFits ? state : overflow.add(state),
      outputs: outputs && (outputsFit ? outputs : overflow.add(outputs)),
    };
  }

  /** The commit point. False if another writer has taken the sequence number. */
  async append(item: Item): Promise<boolean> {
    const { sequence, epoch, writer } = headOf(item);
    const replaced = sequence > RING_SIZE ? { sequence: sequence - RING_SIZE, epoch } : { sequence: undefined };
    if (await this.table.put(item, replaced)) return true;
    // When an answer is lost, the SDK repeats the write and is refused by its own first attempt.
    const [stored] = await this.heads([sequence]);
    return stored?.writer.id === writer.id;
  }

  private slot(sequence: number): ItemKey {
    return { pk: `${this.task}#log#${sequence % RING_SIZE}`, sk: '-' };
  }

  private async read(sequences: number[], parts: Part[]): Promise<(Item | undefined)[]> {
    const keys = sequences.map((sequence) => this.slot(sequence));
    const items = await this.table.getMany(keys, ['sequence', 'epoch', 'writer', 'outputCount', ...parts]);
    return items.map((item, n) => (item && headOf(item).sequence === sequences[n] ? item : undefined));
  }

  private async part(item: Item, part: Part): Promise<Uint8Array> {
    const stored = attributesOf(item, { [part]: isPart })[part]!;
    if (isBytes(stored)) return stored;
    const bytes = joinBlob(await this.table.getMany(blobKeys(this.task, stored)));
    if (!bytes) throw new Overtaken(`the ${part} of entry ${item.sequence} of ${this.task} is gone`);
    return bytes;
  }
}

function headOf(item: Item): EntryHead {
  const head = attributesOf(item, { sequence: isCount, epoch: isText, outputCount: isCount });
  return { ...head, writer: fieldsOf(item, 'writer', WRITER_FIELDS) };
}
