// What a function with wall-clock timers adds to the stack, and what packaging says of it.
import { idleTimerCost } from '../lib/producers/cost.js';
import { TIMER_SCHEDULE } from '../lib/producers/schedule.js';
import { hasPacedTimer, PACED_TIMEOUT_SECONDS, type TimerTick } from '../lib/producers/timer-ticks.js';
import { wallClockTimersOf } from '../lib/task/timers.js';
import { arnOf, ownArn, type Resources } from './cloudformation.js';
import type { DeployedFunction, DeployedPipeline, Deployment } from './deployment.js';
import * as policy from './policy.js';

interface Schedule {
  expression: string;
  isEnabled: boolean;
  input: string;
}

export const scheduleRoleOf = ({ names }: DeployedFunction) => `${names.logicalId}ScheduleRole`;

/** A function's schedule and that schedule's role. Producers use this too. */
export function scheduleResources(fn: DeployedFunction, deployment: Deployment, schedule: Schedule): Resources {
  const { names, settings } = fn;
  // The function is given by name, since a reference would make it depend on itself through the two roles.
  const invoke = policy.allow(['lambda:InvokeFunction'], [ownArn('lambda', `function:${names.name}`)]);
  return {
    [scheduleRoleOf(fn)]: policy.role('scheduler', invoke, deployment, settings.tags),
    [`${names.logicalId}Schedule`]: {
      Type: 'AWS::Scheduler::Schedule',
      Properties: {
        Name: names.name,
        ScheduleExpression: schedule.expression,
        FlexibleTimeWindow: { Mode: 'OFF' },
        State: schedule.isEnabled ? 'ENABLED' : 'DISABLED',
        Target: { Arn: arnOf(names.resource), RoleArn: arnOf(scheduleRoleOf(fn)), Input: schedule.input },
      },
    },
  };
}

export const hasWallClock = ({ planned }: DeployedPipeline) => wallClockTimersOf(planned).length > 0;

export function timerResources(pipeline: DeployedPipeline, deployment: Deployment): Resources {
  if (!hasWallClock(pipeline)) return {};
  return scheduleResources(pipeline, deployment, {
    expression: TIMER_SCHEDULE,
    isEnabled: pipeline.settings.mappings === 'enabled',
    input: JSON.stringify({ timers: 'scheduled' } satisfies TimerTick),
  });
}

export function timerCosts({ pipelines }: Deployment): { dollars: number; notice: string }[] {
  const ticking = pipelines.filter((pipeline) => hasWallClock(pipeline) && pipeline.settings.mappings === 'enabled');
  return ticking.map(({ planned, settings: { memorySize } }) => {
    const { dollars, perPartition } = idleTimerCost(planned, { memoryMb: memorySize, architecture: 'arm64' });
    const cost =
      `The timers of ${planned.id} cost about $${dollars.toFixed(2)} a month while idle, and ` +
      `$${perPartition.toFixed(2)} more for each partition after the first.`;
    const why = ` They keep a ${memorySize} MB function awake. With intervals of a minute or more it sleeps between ticks.`;
    return { dollars, notice: hasPacedTimer(planned) ? cost + why : cost };
  });
}

export function adviceOnTimers({ pipelines }: Deployment): string[] {
  return pipelines
    .filter(({ planned, settings }) => hasPacedTimer(planned) && settings.timeout < PACED_TIMEOUT_SECONDS)
    .map(
      ({ planned }) =>
        `${planned.id} has a timer of less than a minute, which can miss its turns between two ticks. ` +
        `Raise its timeout to ${PACED_TIMEOUT_SECONDS}.`,
    );
}
