import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { startServerThread } from '../../lib/emulators/server-thread.js';
import type { Notations, NotationSettings, Side } from '../../lib/notations/codec.js';
import { EMBEDDED_KEY } from '../../lib/notations/glue/settings.js';
import { loadNotations } from '../../lib/notations/load.js';
import { resolveType } from '../../lib/notations/resolve-type.js';
import { readPlan, writePlan } from '../../lib/plan/serialise.js';
import type { DataType } from '../../lib/values/data-type.js';
import { writeJson } from '../../lib/values/json/json.js';
import type { Datum } from '../../lib/values/value.js';

export const FRAME_BYTES = 5;
export const NO_SETTINGS: NotationSettings = { named: {}, defaults: {} };

/** Schema files by name. Anything but text or bytes is saved as JSON. */
export type Files = Record<string, unknown>;

export interface Options {
  files?: Files;
  config?: Record<string, string>;
  topic?: string;
  side?: Side;
  warnings?: string[];
}

export interface Wire {
  type: DataType;
  topic: string;
  notations: Notations;
  /** The bytes of what a function returned as this JSON. */
  write(json: string): Buffer;
  /** What these bytes hold, as KSML's JSON. */
  read(bytes: Buffer | string | null): string;
  encode(datum: Datum): Buffer | null;
  decode(bytes: Buffer | null): Datum;
}

/** The files are gone when the type is returned, and it has been through a plan's packaging, as on Lambda. */
export async function typeOf(text: string, files: Files = {}, onTopic = true): Promise<DataType> {
  const schemaDirectory = mkdtempSync(join(tmpdir(), 'schemas-'));
  try {
    for (const [name, content] of Object.entries(files)) {
      const path = join(schemaDirectory, name);
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content));
    }
    const type = await resolveType(text, { schemaDirectory, notations: NO_SETTINGS, onTopic });
    return (readPlan(writePlan({ type } as never)) as unknown as { type: DataType }).type;
  } finally {
    rmSync(schemaDirectory, { recursive: true });
  }
}

let topics = 0;

/** One side of a topic of its own. */
export async function wire(text: string, options: Options = {}): Promise<Wire> {
  const { files, config = {}, topic = `topic${++topics}`, side = 'value' } = options;
  const type = await typeOf(text, files);
  const notations = await loadNotations(
    [type],
    { named: {}, defaults: config },
    { log: (_, __, message) => void options.warnings?.push(message) },
  );
  const encode = (datum: Datum) => notations.codec(type, side).encode(datum, topic);
  const decode = (bytes: Buffer | null) => notations.codec(type, side).decode(bytes, topic);
  return {
    type,
    topic,
    notations,
    encode,
    decode,
    write: (json) => encode(notations.fromPython(json, type)) as Buffer,
    read: (bytes) => writeJson(decode(typeof bytes === 'string' ? Buffer.from(bytes) : bytes)),
  };
}

export function registryConfig(url: string): Record<string, string> {
  const glue = { endpoint: url, region: 'us-east-1', schemaAutoRegistrationEnabled: 'true', [EMBEDDED_KEY]: 'true' };
  return {
    'schema.registry.url': url,
    'apicurio.registry.url': url,
    'apicurio.registry.auto-register': 'true',
    ...glue,
  };
}

/** An embedded registry for one test file, and `wire` with that registry's settings. */
export function useRegistry() {
  const registry = {
    url: '',
    wire: (text: string, options: Options = {}) =>
      wire(text, { ...options, config: { ...registryConfig(registry.url), ...options.config } }),
    get: async (path: string) => (await fetch(registry.url + path)).json(),
    /** Registers a schema as another team would, and gives its id. */
    async register(subject: string, schema: unknown, more: object = {}): Promise<number> {
      const body = JSON.stringify({ schema: typeof schema === 'string' ? schema : JSON.stringify(schema), ...more });
      const response = await fetch(`${registry.url}/subjects/${encodeURIComponent(subject)}/versions`, {
        method: 'POST',
        body,
      });
      return (await response.json()).id;
    },
  };
  let close: () => Promise<void>;
  beforeAll(async () => void ({ url: registry.url, close } = await startServerThread('registry')));
  afterAll(() => close());
  return registry;
}

export function framed(id: number, payload: Buffer | string): Buffer {
  const frame = Buffer.alloc(FRAME_BYTES);
  frame.writeInt32BE(id, 1);
  return Buffer.concat([frame, Buffer.from(payload)]);
}

export function hex(text: string): Buffer {
  return Buffer.from(text.replaceAll(' ', ''), 'hex');
}

export function payloadOf(bytes: Buffer): Buffer {
  return bytes.subarray(FRAME_BYTES);
}

/** An Avro record. A field is its type, or its whole declaration when that is `{ field: … }`. */
export function record(name: string, fields: Record<string, unknown>, more: object = {}) {
  const declarations = Object.entries(fields).map(([field, type]) => ({
    name: field,
    ...((type as { field?: object }).field ?? { type }),
  }));
  return { type: 'record', name, fields: declarations, ...more };
}

export function xsd(body: string): string {
  return `<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema">${body}</xs:schema>`;
}

export type Scripted = { status: number; body?: unknown } | 'silence' | 'hang up' | undefined;
type Seen = { line: string; headers: Record<string, string>; body: string };

/** A server that gives the script's answers in turn, and passes every other request on to the target. */
export async function frontOf(target: string, script: Scripted[]) {
  const worker = new Worker(new URL('front.worker.js', import.meta.url), { workerData: { target, script } });
  onTestFinished(async () => void (await worker.terminate()));
  const [url] = (await once(worker, 'message')) as [string];
  return {
    url,
    async requests(): Promise<Seen[]> {
      worker.postMessage('requests');
      return (await once(worker, 'message'))[0];
    },
  };
}

export const failure = (name: string, message: string) =>
  expect.objectContaining({ name, message: expect.stringContaining(message) });
