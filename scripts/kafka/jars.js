import { execFile, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const pom = fileURLToPath(new URL('pom.xml', import.meta.url));
const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'ksml-lambda');
const jars = join(cache, `kafka-${createHash('sha256').update(readFileSync(pom)).digest('hex').slice(0, 12)}`);

/** What this machine lacks to run the broker, if anything. */
export function whyNoKafka() {
  const java = spawnSync('java', ['-version'], { encoding: 'utf8' });
  const version = Number(/version "(\d+)/.exec(java.stderr ?? '')?.[1] ?? 0);
  if (version < 17) return 'Kafka needs Java 17 or later on the PATH';
  if (!existsSync(jars) && spawnSync('mvn', ['--version']).status !== 0) {
    return 'fetching Kafka needs Maven (mvn) on the PATH';
  }
  return undefined;
}

/** The class path of the broker and the Java client. The first call fetches them into the user's cache folder. */
export async function kafkaClassPath() {
  if (!existsSync(jars)) await download();
  return join(jars, '*');
}

async function download() {
  mkdirSync(cache, { recursive: true });
  const partial = mkdtempSync(join(cache, 'partial-'));
  const goal = ['dependency:copy-dependencies', '-DincludeScope=runtime', `-DoutputDirectory=${partial}`];
  try {
    await promisify(execFile)('mvn', ['--batch-mode', '--quiet', '--file', pom, ...goal]);
    renameSync(partial, jars);
  } catch (error) {
    // Another process may have finished the same download first.
    if (!existsSync(jars)) throw new Error(`Maven could not fetch Kafka:\n${error.stdout ?? ''}`, { cause: error });
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
}
