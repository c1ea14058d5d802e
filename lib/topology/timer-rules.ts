import type { FunctionDefinition, OperationDefinition } from '../definition/model.js';
import { expectFlow, type Flow, type RuleInput } from './flow.js';

declare module './model.js' {
  interface NodeKinds {
    punctuate: {
      fn: FunctionDefinition;
      timer: TimerSpec;
      /** The later operations that `forward` can name, each with the id of the node that feeds it. */
      targets: { name: string; after: number }[];
    };
  }
}

export interface TimerSpec {
  /** The task stores the timer's schedule under this name. */
  name: string;
  type: 'streamTime' | 'wallClockTime';
  interval: number;
  /** The number of its sub-topology in the definition, with which a task's id starts. */
  taskGroup: number;
}

/** A punctuator can forward any key, so the stream counts as rekeyed. A later aggregation or join then repartitions. */
export function punctuate({ graph, site, flow, operation }: RuleInput<'punctuate'>): Flow {
  const { node: parent } = expectFlow(flow, site, 'stream');
  const { punctuationType: type, interval, punctuator: fn } = operation;
  const timer = { name: graph.stableName(site), type, interval, taskGroup: 0 };
  return {
    kind: 'stream',
    node: graph.add({ op: 'punctuate', fn, timer, targets: [] }, site, [parent]),
    rekeyed: true,
  };
}

/** `flows` has the input of each operation, and then the output of the last. */
export function findForwardTargets(via: OperationDefinition[], flows: Flow[]): void {
  for (const [at, { type }] of via.entries()) {
    const { node } = flows[at + 1]!;
    if (type !== 'punctuate' || node.op !== 'punctuate') continue;
    for (let next = at + 1; next < via.length; next++) {
      const [flow, { name }] = [flows[next]!, via[next]!];
      // A record must not skip a repartition, so the targets end where the stream is no longer rekeyed.
      if (flow.kind !== 'stream' || !flow.rekeyed) break;
      if (name !== undefined) node.targets.push({ name, after: flow.node.id });
    }
  }
}
