// Each format-N/ holds tables and internal topics as that format left them in mid-flight. Never record one again:
// every later release has to open these very files. A new format gets a folder of its own, with RECORD_FORMAT=<folder>.
import { readFileSync, writeFileSync } from 'node:fs';
import { PutItemCommand, ScanCommand } from '@aws-sdk/client-dynamodb';
import { World, type WorldOptions } from '../helpers/world.js';

const fromBase64 = (name: string, value: unknown) =>
  ['B', 'key', 'value'].includes(name) && typeof value === 'object' && value && 'base64' in value
    ? Buffer.from(String(value.base64), 'base64')
    : value;
function toBase64(this: Record<string, unknown>, name: string, value: unknown) {
  return this[name] instanceof Uint8Array ? { base64: Buffer.from(this[name]).toString('base64') } : value;
}

export class Dump {
  constructor(readonly folder: string) {}

  text(name: string): string {
    return readFileSync(this.file(name), 'utf8');
  }

  load(name: string) {
    return this.text(name)
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line, fromBase64));
  }

  save(name: string, lines: unknown[]): void {
    writeFileSync(this.file(name), lines.map((line) => `${JSON.stringify(line, toBase64)}\n`).join(''));
  }

  async restore({ table, config }: World, name: string): Promise<void> {
    for (const Item of this.load(name))
      await table.client.send(new PutItemCommand({ TableName: config.tableName, Item }));
  }

  private file(name: string): URL {
    return new URL(`${this.folder}/${name}`, import.meta.url);
  }
}

export const RECORDING = process.env.RECORD_FORMAT ? new Dump(process.env.RECORD_FORMAT) : undefined;

export async function itemsOf({ table, config }: World) {
  return (await table.client.send(new ScanCommand({ TableName: config.tableName }))).Items!;
}

/** Its topics have the id that the dumps name. */
export async function dumpWorld(yaml: string, options?: WorldOptions): Promise<World> {
  const world = await World.of(yaml, options);
  world.topics.logVersion = async () => ({ topicId: 'TopicIdOfTheStoredDump', leaderEpoch: 0 });
  return world;
}
