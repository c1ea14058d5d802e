import { setTimeout as sleep } from 'node:timers/promises';
import type { Random } from '../support/random.js';
import { INTERFERENCES, type FaultKind, type Target } from './faults.js';
import { Sandbox, type Site } from './sandbox.js';

/** What a handler may fail with when Kafka or DynamoDB does. */
const PASSING_ERRORS = ['ServiceError', 'OutOfTime'];
/** Invocations that a fault waits for its moment. */
const PATIENCE = 6;

export interface PlannedFault {
  kind: FaultKind;
  /** How much of its mapping's work is done before it is due, from 0 to 1. */
  at: number;
  misses: number;
}

export interface Invocation extends Pick<Target, 'random' | 'usesDynamoDb' | 'overtake'> {
  functionId: string;
  event: unknown;
  timeoutMs?: number;
  /** It is taken off this list when it has happened. */
  faults?: PlannedFault[];
}

/** Lambda's part: the instances of all functions, and a count of what has befallen them. */
export class Fleet {
  readonly faults: Partial<Record<FaultKind, number>> = {};
  readonly counts = { invocations: 0, failedInvocations: 0, coldStarts: 0, overtakenWhileFrozen: 0 };
  /** Errors that no fault accounts for. */
  readonly surprises = new Set<string>();
  /** By function, until its next success. They tell why a run is stuck. */
  readonly standingErrors = new Map<string, string>();
  private readonly idle = new Map<string, Sandbox[]>();

  constructor(
    readonly site: Site,
    private readonly deadline: number,
  ) {}

  get hasTime(): boolean {
    return Date.now() < this.deadline;
  }

  /** Takes the first of `faults` off the list. */
  count(faults: PlannedFault[]): void {
    const { kind } = faults.shift()!;
    this.faults[kind] = (this.faults[kind] ?? 0) + 1;
  }

  /** Undefined if the invocation fails. */
  async invoke(invocation: Invocation): Promise<{ result: unknown } | undefined> {
    const { functionId, event, timeoutMs, random, faults = [] } = invocation;
    const idle = this.idle.get(functionId) ?? [];
    this.idle.set(functionId, idle);
    if (idle.length === 0) this.counts.coldStarts++;
    const sandbox = idle.splice(random(idle.length), 1)[0] ?? (await Sandbox.start(this.site, functionId));
    const [fault] = faults;
    const struck = () => this.count(faults);
    const target = fault && { ...invocation, sandbox, struck, isOverdue: fault.misses++ >= PATIENCE };
    sandbox.interference = (target && INTERFERENCES[fault.kind]?.(target)) ?? {};
    this.counts.invocations++;
    try {
      const result = await sandbox.lambda.invoke(event, timeoutMs);
      this.standingErrors.delete(functionId);
      return { result };
    } catch (error) {
      const { name, message } = error as Error;
      this.counts.failedInvocations++;
      const { signalCode, exitCode } = sandbox.lambda.child;
      // An instance is also killed at its timeout.
      if (!sandbox.isKilled && signalCode !== 'SIGKILL') {
        const line = `${functionId}: ${name}: ${message} ${signalCode ?? exitCode ?? ''}`.trim();
        this.standingErrors.set(functionId, line);
        if (!PASSING_ERRORS.includes(name)) this.surprises.add(line);
        await sleep(200);
      }
      return undefined;
    } finally {
      sandbox.interference = {};
      sandbox.lambda.output = '';
      if (sandbox.isAlive) idle.push(sandbox);
      else await sandbox.close();
    }
  }

  /** Runs `others`, which can ask whether the task has moved on, and notes whether it has. */
  async whileFrozen(task: string, others: (hasMovedOn: () => boolean) => Promise<unknown>): Promise<void> {
    const commits = () =>
      [...this.site.commits].reduce((sum, [name, count]) => sum + (name.startsWith(task) ? count : 0), 0);
    const before = commits();
    // One commit may be the frozen instance's own, under way.
    await others(() => commits() > before + 1);
    if (commits() > before + 1) this.counts.overtakenWhileFrozen++;
  }

  async close(): Promise<void> {
    await Promise.all([...this.idle.values()].flat().map((sandbox) => sandbox.close()));
  }
}

export async function waitUntil(isTrue: () => boolean, mostMs: number): Promise<void> {
  for (const end = Date.now() + mostMs; !isTrue() && Date.now() < end;) await sleep(20);
}

/** Draws each kind as often as its weight says, so that a short run has them all too. */
export function planFaults(count: number, deck: FaultKind[], random: Random): PlannedFault[] {
  let left: FaultKind[] = [];
  return Array.from({ length: count }, (_, n) => {
    if (left.length === 0) left = [...deck];
    return { kind: left.splice(random(left.length), 1)[0]!, at: (0.95 * (n + random(100) / 100)) / count, misses: 0 };
  });
}
