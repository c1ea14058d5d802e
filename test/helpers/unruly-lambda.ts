// Event source mappings that do all that Lambda is allowed to do. Like Kafka, they never set an offset back.
import type { InputRecord } from '../../lib/kafka/client.js';
import { ServiceError } from '../../lib/support/errors.js';
import type { Random } from './random.js';
import { Stopped, type Gate, type Instance, type World } from './world.js';

interface Lane {
  functionId: string;
  topic: string;
  partition: number;
  acknowledged: number;
}

export class UnrulyLambda {
  readonly faults = { stops: 0, freezes: 0, coldStarts: 0, redeliveries: 0 };
  /** Sees every call first, so that a test can break the protocol. */
  sabotage: Gate = () => undefined;
  private readonly lanes: Lane[] = [];
  private readonly idle = new Map<string, Instance[]>();

  constructor(
    private readonly world: World,
    partitions: number,
    private readonly random: Random,
  ) {
    for (const { id, inputs } of world.plan.pipelines) {
      this.idle.set(id, []);
      for (const { topic } of inputs) {
        for (let partition = 0; partition < partitions; partition++) {
          this.lanes.push({ functionId: id, topic, partition, acknowledged: 0 });
        }
      }
    }
  }

  /**
   * Until every record of the chosen topics is acknowledged. One topic lags: it is seldom picked. Each partition's last
   * record comes after the faults, since a dead sender's late records are mended only when its task next runs.
   */
  async drain(chosen: (topic: string) => boolean = () => true): Promise<void> {
    const lagging = this.lanes[this.random(this.lanes.length)]!.topic;
    for (const faulty of [true, false]) {
      const busyLanes = () => this.lanes.filter((lane) => chosen(lane.topic) && this.waiting(lane, faulty).length > 0);
      for (let busy = busyLanes(); busy.length > 0; busy = busyLanes()) {
        const lane = busy[this.random(busy.length)]!;
        if (lane.topic !== lagging || this.random(5) === 0) await this.invoke(lane, faulty ? 2 : 0, faulty);
      }
    }
  }

  private waiting({ topic, partition, acknowledged }: Lane, holdsLastBack: boolean): InputRecord[] {
    const records = this.world.topics.records(topic).filter((record) => record.partition === partition);
    return records.slice(acknowledged, holdsLastBack ? -1 : undefined);
  }

  /** `depth` is how many invocations may yet be frozen inside one another; at 0 there are no faults. */
  private async invoke(lane: Lane, depth: number, holdsLastBack = true): Promise<void> {
    const { random, faults } = this;
    const records = this.waiting(lane, holdsLastBack).slice(0, 1 + random(9));
    if (records.length === 0) return;
    const pool = this.idle.get(lane.functionId)!;
    const warm = random(6) > 0 ? pool.splice(random(pool.length), 1)[0] : undefined;
    if (!warm) faults.coldStarts++;
    const instance = warm ?? this.world.instance(lane.topic, lane.functionId);

    const freezeAt = depth > 0 && random(3) === 0 ? random(11) : -1;
    const stopAt = depth > 0 && random(3) === 0 ? Math.max(freezeAt, 0) + random(freezeAt < 0 ? 14 : 6) : Infinity;
    let calls = 0;
    let frozen: Promise<void> | undefined;
    instance.gate = async (call) => {
      await this.sabotage(call);
      const number = calls++;
      if (number === freezeAt) frozen = this.meanwhile(lane, depth - 1);
      await frozen;
      if (number >= stopAt) throw new Stopped();
    };
    const failure = await instance.invokeUnacknowledged(records).then(
      () => undefined,
      (error: Error) => error,
    );
    await frozen;

    if (calls > stopAt) faults.stops++;
    else if (failure && !(failure instanceof ServiceError)) throw failure;
    else pool.push(instance);
    // Even after a success, Lambda can fail to commit the offset.
    const lostCommit = !failure && depth > 0 && random(8) === 0;
    if (lostCommit) faults.redeliveries++;
    if (failure || lostCommit || calls > stopAt) return;
    lane.acknowledged = Math.max(lane.acknowledged, records.at(-1)!.offset + 1);
    this.world.commit(lane.topic, lane.acknowledged, lane.partition, lane.functionId);
  }

  /** Other instances work on the same task, through the same mapping or another. */
  private async meanwhile({ functionId, partition }: Lane, depth: number): Promise<void> {
    this.faults.freezes++;
    const lanes = this.lanes.filter((lane) => lane.functionId === functionId && lane.partition === partition);
    for (let invocations = 1 + this.random(3); invocations > 0; invocations--)
      await this.invoke(lanes[this.random(lanes.length)]!, depth);
  }
}
