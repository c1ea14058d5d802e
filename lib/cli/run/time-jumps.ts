import type { OperatorEvent } from '../../operators/outcomes.js';

export interface TimeJump {
  /** It is -Infinity for a task's first record. */
  from: number;
  to: number;
  name: string | undefined;
  /** How many records came too late while this was the stream time, and would have been in time before it. */
  madeLate: number;
}

/** Finds the record whose timestamp has made the most others late at one operation. */
export class TimeJumps {
  worst: TimeJump | undefined;
  private readonly latest = new Map<number, TimeJump>();

  hear(event: OperatorEvent, task: number, name: () => string | undefined): void {
    const jump = this.latest.get(task);
    const from = jump?.to ?? -Infinity;
    if (event.type === 'streamTime' && event.time > from)
      this.latest.set(task, { from, to: event.time, name: name(), madeLate: 0 });
    if (event.type !== 'late' || !jump || event.closedAt <= jump.from) return;
    if (++jump.madeLate > (this.worst?.madeLate ?? 0)) this.worst = jump;
  }
}
