// Judges the expected records of a test, and with `--update` writes those that are not met.
import { formatFinding, suggest } from '../../definition/findings.js';
import type { TopicTypes } from '../../emulators/topic-types.js';
import { KsmlError } from '../../support/errors.js';
import type { Struct } from '../../values/value.js';
import type { Expectation, Verdict } from './model.js';
import { counted, recordDiff } from './record-diff.js';
import { isMet } from './record-match.js';
import { revise } from './revise.js';
import type { SuiteFile } from './suite-file.js';

const UNSTEADY =
  'They depend on the clock or on chance, as a second run on another day shows. Give the messages a "timestamp", ' +
  'or name only the steady fields and add "ignore: [otherFields]".';

export interface Judging {
  types: TopicTypes;
  /** The topics that any test of the suite has written. */
  reached: Set<string>;
  update?: {
    file: SuiteFile;
    /** What the test writes for this expectation when it runs again. */
    again(): Promise<Struct[]>;
  };
}

export async function judge(expectation: Expectation, written: Struct[], judging: Judging): Promise<Verdict> {
  const { at, topic } = expectation;
  const placed = (message: string) => formatFinding({ severity: 'error', at, message });
  const unwritable = whyUnwritable(expectation, judging);
  if (unwritable) return { status: 'ERROR', message: placed(unwritable) };
  if (isMet(expectation, written)) return { status: 'PASS' };
  const failure = [placed(`The records on "${topic}" are not as expected.`), ...recordDiff(expectation, written)];
  if (!judging.update) return { status: 'FAIL', message: failure.join('\n') };

  const revision = revise(expectation, written);
  try {
    const again = await judging.update.again();
    if (!isMet(revision.expectation, again)) {
      const lines = [placed(`The records on "${topic}" are not updated. ${UNSTEADY}`)];
      return { status: 'FAIL', message: [...lines, ...recordDiff(revision.expectation, again)].join('\n') };
    }
    judging.update.file.write(revision, written);
  } catch (error) {
    if (!(error instanceof KsmlError)) throw error;
    return { status: 'FAIL', message: [...failure, '', `They are not updated. ${error.message}`].join('\n') };
  }
  return {
    status: 'PASS',
    message: `Updated ${at.file}: "${topic}" has ${counted(written.length, ['record', 'records'])}.`,
  };
}

/** A misspelt topic would pass every test that expects no records. */
function whyUnwritable({ topic, records }: Expectation, { types, reached, update }: Judging): string | undefined {
  if (types.written.has(topic) || reached.has(topic)) return undefined;
  if (types.dynamic.length === 0) {
    return `The test expects records on "${topic}", which no pipeline writes.${suggest(topic, types.written.keys())}`;
  }
  if (records?.length && !update) return undefined;
  return (
    `No sink names "${topic}", and no test of this suite makes a pipeline choose it, so an empty list cannot be told ` +
    `from a misspelt topic. Add a test that writes to it.${suggest(topic, reached)}`
  );
}
