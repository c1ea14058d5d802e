// Every name is a function of the stack and of the thing named, so that no edit elsewhere can change it.
import { createHash } from 'node:crypto';
import { LIMITS } from './limits.js';

/** Cuts the words to fit and adds a digest of the exact parts, so that different parts never give the same name. */
function fitName(words: string[], limit: number, parts: string[] = words): string {
  const digest = createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 8);
  const readable = words
    .join('-')
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .match(/[A-Za-z0-9]+/g) ?? ['x'];
  return `${readable
    .join('-')
    .slice(0, limit - digest.length - 1)
    .replace(/-$/, '')}-${digest}`;
}

export interface FunctionNames {
  /** The key under `functions`, as in `serverless logs -f KEY`. */
  key: string;
  /** The name in Lambda. */
  name: string;
  /** The logical id that Serverless gives the function. */
  resource: string;
  /** The start of the logical ids of the resources around it. */
  logicalId: string;
}

export class Names {
  /** Starts the name of everything that holds state or progress. A new generation shares none of it. */
  readonly prefix: string;
  private readonly generation: string[];

  constructor(
    readonly stack: string,
    generation: number,
  ) {
    this.generation = generation > 1 ? [`g${generation}`] : [];
    this.prefix = [stack, ...this.generation].join('.');
  }

  get table(): string {
    return `${this.prefix}.state`;
  }

  /** Each generation has its own functions, so that an old mapping never writes to a new table. */
  function(id: string): FunctionNames {
    return this.functionNames([id, ...this.generation]);
  }

  /** A function that the stack adds to the plan's. */
  own(name: string): FunctionNames {
    return this.functionNames(['ksml', name]);
  }

  /** The prefix of a function's transactional ids and of its receipt group. It is no prefix of another function's. */
  transactions(functionId: string): string {
    return fitName([this.prefix, functionId], 100);
  }

  private functionNames(words: string[]): FunctionNames {
    const key = fitName(words, 60);
    const logicalId = key[0]!.toUpperCase() + key.slice(1).replaceAll('-', 'Dash');
    const name = fitName([this.stack.slice(0, 28), ...words], LIMITS.functionName.most, [this.stack, ...words]);
    return { key, name, logicalId, resource: `${logicalId}LambdaFunction` };
  }

  /**
   * Lambda cannot change a mapping's topic or starting position, so such a change replaces the mapping. Two mappings
   * may not share a group, not even during that replacement. So both names depend on the topic and the start.
   */
  mapping(functionId: string, topic: string, start: string): { logicalId: string; groupId: string } {
    const parts = [this.prefix, functionId, topic, start];
    return {
      logicalId: `KsmlMapping${fitName([functionId, topic], 100, parts).replaceAll('-', '')}`,
      groupId: fitName([this.prefix, functionId, topic], 150, parts),
    };
  }
}
