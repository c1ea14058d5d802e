// What one deploy leaves for the next, in the template's metadata, so that it is rolled back with the stack.

export const RECORD_KEY = 'KsmlLambda';

export interface DeployRecord {
  /** A digest of what the topic set-up was asked to do. */
  topics: string;
  /** Counts the runs of the topic set-up, so that it can tell a rollback. Absent in a package made offline. */
  revision?: number;
  generation: number;
  table: { name: string; managed: boolean };
  /** The cluster's ARN, or the bootstrap servers of self-managed Kafka. */
  cluster: string;
  functions: RecordedFunction[];
  internalTopics: string[];
  discardStores: string[];
  /** The name in Lambda of every function, by its key in Serverless. */
  lambdas: Record<string, string>;
}

export interface RecordedFunction {
  id: string;
  /** Absent in the record of a release that wrote format 1. */
  stateful?: boolean;
  /** The functions that have to be reset with it, if there are any. */
  tiedTo?: string[];
  stores: { name: string; shape: string }[];
  mappings: RecordedMapping[];
}

export interface RecordedMapping {
  topic: string;
  groupId: string;
  /** Epoch seconds. A start that is relative to the first deploy must not move with later ones. */
  timestamp?: number;
  /** The consumer group has its name, but the stack holds no mapping for it. */
  removed?: boolean;
  /** The mapping is there, but does not read. */
  paused?: boolean;
}

export function recordIn(template: { Metadata?: Record<string, unknown> } | undefined): DeployRecord | undefined {
  return template?.Metadata?.[RECORD_KEY] as DeployRecord | undefined;
}
