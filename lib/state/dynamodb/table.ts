import { setTimeout } from 'node:timers/promises';
import * as sdk from '@aws-sdk/client-dynamodb';
import { marshall, unmarshall } from '@aws-sdk/util-dynamodb';
import pMap from 'p-map';
import { callBlocking } from '../../support/blocking.js';
import { messageOf, ServiceError, SetupError } from '../../support/errors.js';
import { damaged } from '../stored.js';
import { FORMAT_VERSION } from './table-schema.js';

export interface TableConfig {
  tableName: string;
  endpoint?: string;
  region?: string;
  credentials?: { accessKeyId: string; secretAccessKey: string; sessionToken?: string };
}

export type Attribute = string | number | boolean | Uint8Array;
export type ItemKey = { pk: string; sk: string };
export type Item = ItemKey & Partial<Record<string, Attribute>>;

/** The value that each attribute must have for a write to happen; `undefined` means absent. */
export type Expected = Record<string, Attribute | undefined>;

declare module '../../support/blocking.js' {
  interface BlockingOperations {
    getItems(request: { config: TableConfig; keys: readonly ItemKey[] }): Promise<(Item | undefined)[]>;
  }
}

const GET_LIMIT = 100;
const WRITE_LIMIT = 25;
const CONCURRENT_REQUESTS = 8;
/** Rounds in a row that process nothing, before a batch request fails. */
const IDLE_ROUNDS = 8;

function chunks<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, n) => items.slice(n * size, (n + 1) * size));
}

async function collect<T>(pages: AsyncIterable<{ Items?: T[] }>): Promise<T[]> {
  const items: T[] = [];
  for await (const page of pages) for (const item of page.Items ?? []) items.push(item);
  return items;
}

/** Every name and value goes through a placeholder, so no text is ever read as part of an expression. */
class Placeholders {
  ExpressionAttributeNames?: Record<string, string>;
  ExpressionAttributeValues?: Record<string, sdk.AttributeValue>;
  #count = 0;

  name(attribute: string): string {
    const placeholder = `#n${this.#count++}`;
    (this.ExpressionAttributeNames ??= {})[placeholder] = attribute;
    return placeholder;
  }

  value(value: Attribute): string {
    const placeholder = `:v${this.#count++}`;
    (this.ExpressionAttributeValues ??= {})[placeholder] = marshall({ value }).value!;
    return placeholder;
  }

  condition(expected: Expected): string | undefined {
    const clauses = Object.entries(expected).map(([attribute, value]) =>
      value === undefined
        ? `attribute_not_exists(${this.name(attribute)})`
        : `${this.name(attribute)} = ${this.value(value)}`,
    );
    return clauses.join(' AND ') || undefined;
  }
}

/** The state table. Reads are consistent, and a conditional write answers whether it happened. */
export class StateTable {
  readonly client: sdk.DynamoDBClient;

  constructor(private readonly config: TableConfig) {
    const { endpoint, region, credentials } = config;
    const requestHandler = { connectionTimeout: 2000, requestTimeout: 5000, throwOnRequestTimeout: true };
    // The SDK adds fields to the credentials, and the configuration has to stay fit to send to a thread.
    const own = credentials && { ...credentials };
    this.client = new sdk.DynamoDBClient({ endpoint, region, credentials: own, maxAttempts: 5, requestHandler });
  }

  async get(key: ItemKey): Promise<Item | undefined> {
    const command = new sdk.GetItemCommand({ ...this.keyed(key), ConsistentRead: true });
    const { Item } = await this.call(this.client.send(command));
    return Item && this.opened(Item);
  }

  /** In the order of `keys`, which must be distinct. */
  async getMany(keys: readonly ItemKey[], attributes?: string[]): Promise<(Item | undefined)[]> {
    const { tableName } = this.config;
    const placeholders = new Placeholders();
    const projection = attributes && ['pk', 'sk', 'v', ...attributes].map((name) => placeholders.name(name)).join(', ');
    const found = new Map<string, Item>();
    const idOf = ({ pk, sk }: ItemKey) => `${pk}\n${sk}`;
    await this.inBatches(
      keys.map((key) => this.keyed(key).Key),
      GET_LIMIT,
      async (Keys) => {
        const request = { Keys, ConsistentRead: true, ProjectionExpression: projection, ...placeholders };
        const reply = await this.call(
          this.client.send(new sdk.BatchGetItemCommand({ RequestItems: { [tableName]: request } })),
        );
        for (const item of (reply.Responses?.[tableName] ?? []).map((raw) => this.opened(raw)))
          found.set(idOf(item), item);
        return reply.UnprocessedKeys?.[tableName]?.Keys ?? [];
      },
    );
    return keys.map((key) => found.get(idOf(key)));
  }

  /** For a read that Python waits for. */
  getManyBlocking(keys: readonly ItemKey[]): (Item | undefined)[] {
    return callBlocking('getItems', { config: this.config, keys });
  }

  async query(pk: string): Promise<Item[]> {
    const placeholders = new Placeholders();
    const KeyConditionExpression = placeholders.condition({ pk });
    const input = { TableName: this.config.tableName, ConsistentRead: true, KeyConditionExpression, ...placeholders };
    const items = await this.call(collect(sdk.paginateQuery({ client: this.client }, input)));
    return items.map((item) => this.opened(item));
  }

  /** Reads the whole table. It also lists items that this release cannot read, so that a reset can delete them. */
  async keysStartingWith(prefix: string): Promise<ItemKey[]> {
    const placeholders = new Placeholders();
    const FilterExpression = `begins_with(pk, ${placeholders.value(prefix)})`;
    const input = { TableName: this.config.tableName, ConsistentRead: true, ProjectionExpression: 'pk, sk' };
    const pages = sdk.paginateScan({ client: this.client }, { ...input, FilterExpression, ...placeholders });
    return (await this.call(collect(pages))).map((key) => unmarshall(key) as ItemKey);
  }

  async put(item: Item, expected: Expected = {}): Promise<boolean> {
    const placeholders = new Placeholders();
    const ConditionExpression = placeholders.condition(expected);
    const input = { TableName: this.config.tableName, Item: this.stamped(item), ConditionExpression, ...placeholders };
    return this.ifConditionHolds(this.client.send(new sdk.PutItemCommand(input)));
  }

  /** Sets each attribute in `changes`, or removes it for `undefined`. */
  async update(key: ItemKey, changes: Expected, expected: Expected = {}): Promise<boolean> {
    const placeholders = new Placeholders();
    const [sets, removals]: [string[], string[]] = [[], []];
    for (const [attribute, value] of Object.entries<Attribute | undefined>({ ...changes, v: FORMAT_VERSION })) {
      if (value === undefined) removals.push(placeholders.name(attribute));
      else sets.push(`${placeholders.name(attribute)} = ${placeholders.value(value)}`);
    }
    const UpdateExpression = `SET ${sets.join(', ')}${removals.length > 0 ? ` REMOVE ${removals.join(', ')}` : ''}`;
    const ConditionExpression = placeholders.condition(expected);
    const input = { ...this.keyed(key), UpdateExpression, ConditionExpression, ...placeholders };
    return this.ifConditionHolds(this.client.send(new sdk.UpdateItemCommand(input)));
  }

  async delete(key: ItemKey): Promise<void> {
    await this.call(this.client.send(new sdk.DeleteItemCommand(this.keyed(key))));
  }

  async putMany(items: readonly Item[]): Promise<void> {
    await this.writeMany(items.map((item) => ({ PutRequest: { Item: this.stamped(item) } })));
  }

  async deleteMany(keys: readonly ItemKey[]): Promise<void> {
    await this.writeMany(keys.map((key) => ({ DeleteRequest: { Key: this.keyed(key).Key } })));
  }

  private async writeMany(requests: sdk.WriteRequest[]): Promise<void> {
    const { tableName } = this.config;
    await this.inBatches(requests, WRITE_LIMIT, async (batch) => {
      const reply = await this.call(
        this.client.send(new sdk.BatchWriteItemCommand({ RequestItems: { [tableName]: batch } })),
      );
      return reply.UnprocessedItems?.[tableName] ?? [];
    });
  }

  /** A batch request can succeed in part. `request` returns what is left. */
  private async inBatches<T>(all: T[], size: number, request: (batch: T[]) => Promise<T[]>): Promise<void> {
    const finish = async (batch: T[]) => {
      for (let left = batch, idle = 0; left.length > 0;) {
        if (idle > IDLE_ROUNDS) throw new ServiceError(`DynamoDB keeps throttling table ${this.config.tableName}`);
        if (left !== batch) await setTimeout(Math.random() * 10 * 2 ** idle);
        const before = left.length;
        left = await request(left);
        idle = left.length < before ? 0 : idle + 1;
      }
    };
    await pMap(chunks(all, size), finish, { concurrency: CONCURRENT_REQUESTS });
  }

  private keyed({ pk, sk }: ItemKey) {
    return { TableName: this.config.tableName, Key: marshall({ pk, sk }) };
  }

  private stamped(item: Item): Record<string, sdk.AttributeValue> {
    return marshall({ ...item, v: FORMAT_VERSION }, { removeUndefinedValues: true });
  }

  private opened(raw: Record<string, sdk.AttributeValue>): Item {
    const item = unmarshall(raw) as Item;
    if (item.v === FORMAT_VERSION || item.v === 1) return item;
    if (typeof item.v !== 'number') throw damaged(`attribute v of ${item.pk} is missing or invalid`);
    throw new SetupError(
      `Item ${item.pk} in table ${this.config.tableName} has format version ${item.v}, and this release reads ` +
        `versions 1 to ${FORMAT_VERSION}. Deploy the release that wrote it, or a later one.`,
    );
  }

  private ifConditionHolds(request: Promise<unknown>): Promise<boolean> {
    const refused = (error: unknown) =>
      error instanceof sdk.ConditionalCheckFailedException ? false : Promise.reject(error);
    return this.call(request.then(() => true, refused));
  }

  private async call<T>(request: Promise<T>): Promise<T> {
    try {
      return await request;
    } catch (error) {
      const unreachable = error instanceof Error && error.name === 'TimeoutError';
      const hint = unreachable ? ' A function in a VPC needs a DynamoDB endpoint or a NAT gateway.' : '';
      const cause = (messageOf(error) || String(error)).replace(/\.$/, '');
      const message = `DynamoDB failed on table ${this.config.tableName}: ${cause}.${hint}`;
      throw new ServiceError(message, { cause: error });
    }
  }
}
