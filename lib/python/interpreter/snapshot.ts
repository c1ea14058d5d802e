// Starting Python takes seconds; copying the memory of a started one takes a fraction of that.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { messageOf } from '../../support/errors.js';
import { boot, START_ENVIRONMENT } from './pyodide/boot.js';
import {
  findAsset,
  glueFiles,
  lockFile,
  PACKAGED_FOLDER,
  packagedPath,
  RUNTIME_FILES,
  runtimeFolder,
  TIME_ZONE_WHEEL,
} from './pyodide/runtime-files.js';
import { cachePath, writeToCache } from './pyodide/snapshot-cache.js';

const SNAPSHOT_FILE = 'snapshot.bin';

/** All that Python needs in an artifact, the glue included, by path below its assets folder. */
export async function pythonAssets(): Promise<Record<string, Buffer>> {
  const key = snapshotKey();
  const snapshot = readSnapshot(cachePath(key), key) ?? (await makeSnapshot(key));
  const zones = findAsset(TIME_ZONE_WHEEL);
  return Object.fromEntries([
    ...RUNTIME_FILES.map((name) => [`${PACKAGED_FOLDER}/${name}`, readFileSync(join(runtimeFolder(), name))]),
    ...deployedGlue().map(([name, text]) => [`python/${name}`, Buffer.from(text)]),
    ...(zones ? [[TIME_ZONE_WHEEL, readFileSync(zones)]] : []),
    [`${PACKAGED_FOLDER}/${SNAPSHOT_FILE}`, sealed(snapshot, key)],
  ]);
}

/** The checker runs only before a deploy, and no snapshot holds it. */
function deployedGlue(): [name: string, text: string][] {
  return Object.entries(glueFiles()).filter(([name]) => !name.startsWith('ksml_check'));
}

/** Starts from the artifact's snapshot or the cached one, and from a new one if that is missing or does not work. */
export async function withSnapshot<Started>(start: (snapshot: Uint8Array) => Promise<Started>): Promise<Started> {
  const key = snapshotKey();
  const packaged = packagedPath(SNAPSHOT_FILE);
  const stored = readSnapshot(packaged ?? cachePath(key), key);
  try {
    if (stored) return await start(stored).finally(() => release(stored));
    if (packaged) process.emitWarning('The packaged Python snapshot is damaged or out of date, so this start is slow');
  } catch (error) {
    process.emitWarning(`The stored Python snapshot does not work, so this start is slow: ${messageOf(error)}`);
  }
  return start(await makeSnapshot(key));
}

/** Pyodide holds on to its options. Moving the bytes to a buffer that nothing holds lets them be collected. */
function release({ buffer }: Uint8Array): void {
  structuredClone(buffer, { transfer: [buffer as ArrayBuffer] });
}

async function makeSnapshot(key: string): Promise<Uint8Array> {
  if (!packagedPath(SNAPSHOT_FILE)) console.error('Preparing Python, which takes some seconds the first time.');
  const pyodide = await boot({ print: console.error, now: Date.now, memoryLimitMb: Infinity, sandboxed: false });
  const snapshot = pyodide.makeMemorySnapshot();
  writeToCache(key, sealed(snapshot, key));
  return snapshot;
}

/** Covers everything that goes into a snapshot. Node's version and the platform do not. */
function snapshotKey(): string {
  const inputs = JSON.stringify([lockFile(), deployedGlue(), START_ENVIRONMENT]);
  return createHash('sha256').update(inputs).digest('hex').slice(0, 24);
}

function sealOf(snapshot: Uint8Array, key: string): Buffer {
  return Buffer.from(key + crc32(snapshot).toString(16).padStart(8, '0'));
}

function sealed(snapshot: Uint8Array, key: string): Buffer {
  return Buffer.concat([snapshot, sealOf(snapshot, key)]);
}

/** Damaged memory could give wrong answers in place of a crash, so the checksum is always tested. */
function readSnapshot(path: string | undefined, key: string): Uint8Array | undefined {
  if (path === undefined) return undefined;
  try {
    const file = readFileSync(path);
    const snapshot = file.subarray(0, -(key.length + 8));
    return file.subarray(snapshot.length).equals(sealOf(snapshot, key)) ? snapshot : undefined;
  } catch {
    return undefined;
  }
}
