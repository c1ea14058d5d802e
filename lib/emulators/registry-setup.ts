// Points a plan's notations at the embedded schema registry, so that no address of the runner file is contacted.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { NotationSettings, Side } from '../notations/codec.js';
import { AUTO_REGISTER_KEY, EMBEDDED_KEY } from '../notations/glue/settings.js';
import { readSchemaType } from '../notations/schema-files.js';
import { chooseNotation, FAMILIES, notationsOf, type Family } from '../notations/table.js';
import type { Plan } from '../plan/model.js';
import { sourceOf, type DataType, type SchemaSource } from '../values/data-type.js';
import { noteFile } from '../support/used-files.js';
import { startServerThread } from './server-thread.js';
import { topicTypes, type RecordType } from './topic-types.js';

/** Matches the settings that hold credentials or a registry's address. */
const ACCESS_SETTING = /auth|url$/;
const FOR_EMBEDDED = {
  'auto.register.schemas': 'true',
  'apicurio.registry.auto-register': 'true',
  [AUTO_REGISTER_KEY]: 'true',
  [EMBEDDED_KEY]: 'true',
  region: 'us-east-1',
};

export interface RegistryOptions {
  /** The URL of a real registry, in place of the embedded one. */
  registry?: string;
  schemaDirectory: string;
  /** By topic: types that the caller reads or writes beside the plan's. */
  streams?: Map<string, RecordType>;
}

export interface RegistrySetup {
  settings: NotationSettings;
  close?(): Promise<void>;
}

/** A bare type leaves its schema to the registry, as `avro` without a schema name does. */
export function isBare(type: DataType): boolean {
  return type.kind === 'struct' && type.remote === true;
}

/** Starts a registry only if one of the types needs it. */
export async function setUpRegistry(plan: Plan, types: DataType[], options: RegistryOptions): Promise<RegistrySetup> {
  const given = plan.runner.notations;
  const users = notationsOf(types, given).filter(({ family }) => 'registered' in FAMILIES[family]);
  if (users.length === 0) return { settings: given };

  const embedded = options.registry === undefined ? await startServerThread('registry') : undefined;
  const url = embedded?.url ?? options.registry!;
  const named = { ...given.named };
  for (const { name, vendor, family, config } of users) {
    const kept = Object.fromEntries(Object.entries(config).filter(([key]) => !ACCESS_SETTING.test(key)));
    const address = { 'schema.registry.url': url, 'apicurio.registry.url': url, endpoint: url };
    named[name] = { type: `${vendor}_${family}`, config: { ...kept, ...address, ...(embedded && FOR_EMBEDDED) } };
  }
  const settings = { named, defaults: {} };
  try {
    if (embedded) await registerForBareTopics(plan, settings, options);
    return { settings, close: embedded?.close };
  } catch (error) {
    await embedded?.close();
    throw error;
  }
}

/** A bare topic's schema is that of the caller's own type for it, or else the file named after its subject. */
async function registerForBareTopics(plan: Plan, settings: NotationSettings, options: RegistryOptions): Promise<void> {
  const { read, written } = topicTypes(plan);
  for (const [topic, type] of [...read, ...written]) {
    for (const side of ['key', 'value'] satisfies Side[]) {
      if (!isBare(type[side])) continue;
      const notation = chooseNotation(type[side].notation!, settings);
      const subject = `${topic}-${side}`;
      const own = options.streams?.get(topic)?.[side];
      const source =
        (own && sourceOf(own)) ?? (await schemaFile(subject, FAMILIES[notation.family], options.schemaDirectory));
      if (!source) continue;
      (await FAMILIES[notation.family].load()).notation.preregister?.(source, topic, side, notation);
    }
  }
}

async function schemaFile(subject: string, family: Family, folder: string): Promise<SchemaSource | undefined> {
  const { extension = '' } = family;
  const { schemas } = (await family.load()).notation;
  noteFile(join(folder, subject + extension));
  if (!schemas || !existsSync(join(folder, subject + extension))) return undefined;
  return sourceOf(readSchemaType(subject, schemas, extension, folder));
}
