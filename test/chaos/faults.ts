// The faults, and the moments of an invocation at which they strike.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Random } from '../support/random.js';
import { committedTask, throttled, type DynamoCall } from './dynamo-proxy.js';
import type { Interference, Sandbox } from './sandbox.js';

/** How often each is drawn. The broker's restarts are planned apart. */
export const WEIGHTS = {
  kill: 4,
  freeze: 3,
  'freeze, then kill': 2,
  redelivery: 3,
  'dropped connections': 2,
  'lost Kafka answer': 1,
  throttling: 2,
  timeout: 1,
  'lost DynamoDB answer': 2,
};
export type FaultKind = keyof typeof WEIGHTS | 'broker restart';

const isCommit = (call: DynamoCall) => committedTask(call) !== undefined;
const isMark = ({ name }: DynamoCall) => name === 'UpdateItem';
const CALLS = [isCommit, isCommit, isCommit, isMark, ({ name }: DynamoCall) => name.startsWith('Batch'), () => true];

/** One invocation, as a fault sees it. */
export interface Target {
  sandbox: Sandbox;
  random: Random;
  usesDynamoDb: boolean;
  /** The last few invocations never reached the moment that was drawn, so the first call will do. */
  isOverdue: boolean;
  /** Lets others work on this task, or on any of the function's. */
  overtake(task?: string): Promise<void>;
  /** Tells that the fault has happened. */
  struck(): void;
}

/** True for the first call that the fault is meant for, and for no other. */
function trigger({ random, isOverdue, struck }: Target, matches = CALLS[random(CALLS.length)]!) {
  let isArmed = true;
  return (call?: DynamoCall) => {
    if (!isArmed || (call && !isOverdue && !matches(call))) return false;
    isArmed = false;
    struck();
    return true;
  };
}

/** Runs `act` as a request to Kafka leaves, or before or after a call to DynamoDB. */
function atAnyMoment(target: Target, act: (task?: string) => Promise<void>): Interference {
  const { random, usesDynamoDb, isOverdue } = target;
  const fires = trigger(target);
  if (!usesDynamoDb || (!isOverdue && random(4) === 0)) return { produce: () => void (fires() && act()) };
  const isBefore = random(2) === 0;
  return {
    async dynamo(call) {
      if (!fires(call)) return call.forward();
      const answer = isBefore ? undefined : await call.forward();
      await act(committedTask(call));
      return answer ?? (target.sandbox.isAlive ? call.forward() : undefined);
    },
  };
}

/** The worst case: it is overtaken between its commit and its send, lands its old records on top, and dies. */
function freezeThenKill(target: Target): Interference {
  const { sandbox, overtake } = target;
  const fires = trigger(target, isCommit);
  let doomed: string | undefined;
  return {
    async dynamo(call) {
      if (doomed && isMark(call) && call.input.Key.pk.S === `${doomed}#outbox`) return void (await sandbox.kill());
      const answer = await call.forward();
      if (answer.status !== 200 || !fires(call)) return answer;
      const task = committedTask(call);
      await sandbox.frozenDuring(() => overtake(task));
      if (task) doomed = task;
      else await sandbox.kill();
      return answer;
    },
  };
}

function onDynamoCall(target: Target, instead: NonNullable<Interference['dynamo']>): Interference {
  const fires = trigger(target);
  return { dynamo: (call) => (fires(call) ? instead(call) : call.forward()) };
}

/** The faults that happen inside an invocation. */
export const INTERFERENCES: Partial<Record<FaultKind, (target: Target) => Interference>> = {
  kill: (target) => atAnyMoment(target, () => target.sandbox.kill()),
  freeze: (target) => atAnyMoment(target, (task) => target.sandbox.frozenDuring(() => target.overtake(task))),
  'freeze, then kill': freezeThenKill,
  'dropped connections'({ sandbox, struck }) {
    sandbox.dropConnections();
    struck();
    return {};
  },
  'lost Kafka answer'(target) {
    const fires = trigger(target);
    return { produce: () => (fires() ? 'hang up' : undefined) };
  },
  throttling(target) {
    const fires = trigger(target);
    // Sometimes more in a row than the SDK tries.
    let left = 0;
    return {
      async dynamo(call) {
        if (fires(call)) left = 1 + target.random(12);
        return left-- > 0 ? throttled(call) : call.forward();
      },
    };
  },
  // The request arrives after all, when its sender has given up on it and tried again.
  timeout: (target) =>
    onDynamoCall(target, async ({ abandoned, forward }) => {
      await abandoned;
      await sleep(target.random(500));
      return forward();
    }),
  'lost DynamoDB answer': (target) => onDynamoCall(target, async ({ forward }) => void (await forward())),
};

export const NEED_DYNAMODB: FaultKind[] = ['freeze, then kill', 'throttling', 'timeout', 'lost DynamoDB answer'];
