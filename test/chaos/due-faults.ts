import { NEED_DYNAMODB, type FaultKind } from './faults.js';

/** How often a fault lets other functions' invocations pass, or misses its moment, before any function will do. */
const PATIENCE = 40;

export interface DueFault {
  kind: FaultKind;
  /** It is meant for this function, so that busy ones do not get them all. */
  functionId: string;
  waited: number;
}

/** The faults that wait for an invocation. One that misses its moment comes back. */
export class DueFaults {
  private readonly waiting: DueFault[] = [];

  add(fault: DueFault): void {
    this.waiting.push(fault);
  }

  take(functionId: string, usesDynamoDb: boolean): DueFault | undefined {
    const index = this.waiting.findIndex((fault) => {
      const isMeant = ++fault.waited > PATIENCE || fault.functionId === functionId;
      return isMeant && (usesDynamoDb || !NEED_DYNAMODB.includes(fault.kind));
    });
    return index < 0 ? undefined : this.waiting.splice(index, 1)[0];
  }

  clear(): void {
    this.waiting.length = 0;
  }
}
