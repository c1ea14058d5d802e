// Writes new expected records into a suite's file, for `test --update`.
import {
  accessSync,
  chmodSync,
  constants,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { Field } from '../../definition/fields.js';
import { Report } from '../../definition/findings.js';
import { readYamlText, YAML_LIMITS, type YamlNode } from '../../definition/yaml-file.js';
import { KsmlError, messageOf } from '../../support/errors.js';
import { readTextFile } from '../../support/text-file.js';
import { noteWritten } from '../../support/used-files.js';
import type { Struct } from '../../values/value.js';
import { editRecords } from './edit-records.js';
import type { Expectation } from './model.js';
import { readRecords } from './read-expectation.js';
import { isMet } from './record-match.js';
import type { Revision } from './revise.js';

const CHANGED = 'The file has changed since the tests began.';
const SHARED = 'The list shares lines with another part of the suite, through an anchor or an alias. Write them out.';

/** A suite's file, from before its tests ran. */
export class SuiteFile {
  private bytes: Buffer;
  private text: string;
  private readonly wasAsLoaded: boolean;

  constructor(
    private readonly path: string,
    source: string,
  ) {
    this.bytes = readFileSync(path);
    this.text = readTextFile(path);
    this.wasAsLoaded = this.text.includes(source);
  }

  /** Writes the file only if it reads back as meant. Otherwise it throws `KsmlError` with the reason. */
  write({ expectation, edits }: Revision, written: Struct[]): void {
    if (written.length === 0 && expectation.ignores.otherRecords) {
      throw new KsmlError('An empty list can never fail while other records are ignored.');
    }
    if (!this.wasAsLoaded) throw new KsmlError(CHANGED);
    const text = editRecords(this.text, expectation.place, edits, expectation.records!);
    if (text === undefined) throw new KsmlError(SHARED);
    const bytes = encodeLike(this.bytes, this.text, text);
    if (bytes.length > YAML_LIMITS.bytes) throw new KsmlError('The suite would be larger than its limit of 4 MiB.');
    this.verify(text, expectation, written);
    try {
      if (!readFileSync(this.path).equals(this.bytes)) throw new KsmlError(CHANGED);
      replaceFile(this.path, bytes);
    } catch (error) {
      throw error instanceof KsmlError ? error : new KsmlError(`Cannot write "${this.path}": ${messageOf(error)}.`);
    }
    [this.bytes, this.text] = [bytes, text];
  }

  private verify(text: string, expectation: Expectation, written: Struct[]): void {
    const report = new Report();
    const [before, after] = [this.text, text].map((each) => {
      const root = readYamlText(this.path, each, report);
      return root && split(new Field(root, report), expectation.place);
    });
    const records = after?.list && readRecords(after.list, expectation, expectation.ignores.otherFields);
    const fault = report.findings.find(({ severity }) => severity === 'error');
    if (fault) throw new KsmlError(`The suite would have an error: ${fault.message}`);
    if (before?.rest !== after?.rest) throw new KsmlError(SHARED);
    if (!isMet({ ...expectation, records }, written)) throw new KsmlError('They would not be read back as they are.');
  }
}

/** It goes by a rename, so that Ctrl-C or a full disk cannot leave half a suite. */
function replaceFile(path: string, bytes: Buffer): void {
  const real = realpathSync(path);
  const temporary = join(dirname(real), `.${basename(real)}.${process.pid}.tmp`);
  accessSync(real, constants.W_OK);
  try {
    writeFileSync(temporary, bytes);
    chmodSync(temporary, statSync(real).mode);
    renameSync(temporary, real);
    noteWritten(path);
  } finally {
    rmSync(temporary, { force: true });
  }
}

/** The records of one block, and the meaning of all else as a text to compare. */
function split(root: Field, { test, block }: Expectation['place']): { list?: Field; rest: string } {
  const child = (field: Field | undefined, name: string) => field?.entries().find((entry) => entry.name === name);
  const blocks = child(child(child(root, 'tests'), test), 'assert');
  const path = ['tests', test, 'assert', block, 'records'];
  // It goes by the path, since an alias puts one node in several places.
  const plain = (node: YamlNode, way?: (string | number)[]): unknown => {
    if (node.kind === 'scalar') return [node.style, node.text];
    const below = (...steps: unknown[]) => (way && steps.includes(way[0]) ? way.slice(1) : undefined);
    if (node.kind === 'list') return node.items.map((item, index) => plain(item, below(index)));
    return node.entries.flatMap(({ key, value }, index) => {
      const rest = below(key.kind === 'scalar' ? key.text : key.source, index);
      return rest?.length === 0 ? [] : [{ key: plain(key), value: plain(value, rest) }];
    });
  };
  return { list: child(blocks?.items('assert')[block], 'records'), rest: JSON.stringify(plain(root.node, path)) };
}

/** Gives `text` the encoding of `bytes`, which hold `oldText`. The lines around the change keep their exact bytes. */
function encodeLike(bytes: Buffer, oldText: string, text: string): Buffer {
  const start = bytes.toString('hex', 0, 2);
  const isBigEndian = /^(feff|00)/.test(start);
  const encoding = isBigEndian || /^(fffe|..00)/.test(start) ? 'utf16le' : 'utf8';
  const ordered = (buffer: Buffer) => (isBigEndian ? Buffer.from(buffer).swap16() : buffer);
  const raw = ordered(bytes)
    .toString(encoding)
    .split(/(?<=\n|\r(?!\n))/);
  const ending = /\r\n?|\n/.exec(raw[0]!)?.[0] ?? '\n';
  const [before, after] = [oldText, text].map((whole) => whole.split(/(?<=\n)/)) as [string[], string[]];
  const most = Math.min(before.length, after.length);
  let [head, tail] = [0, 0];
  while (head < most && before[head] === after[head]) head++;
  while (head + tail < most && before.at(-1 - tail) === after.at(-1 - tail)) tail++;
  const middle = after.slice(head, after.length - tail).map((line) => line.replace('\n', ending));
  const parts = [...raw.slice(0, head), ...middle, ...raw.slice(before.length - tail)];
  return ordered(Buffer.from(parts.join(''), encoding));
}
