import type { Artifact, LambdaInstance } from '../support/artifact.js';
import { API, KafkaProxy, type Fault } from '../support/kafka-proxy.js';
import { committedTask, startDynamoProxy, type Answer, type DynamoCall, type Handler } from './dynamo-proxy.js';

export interface Site {
  artifact: Artifact;
  brokers: string[];
  dynamoDb: string;
  /** What stands in for forwarding a call, when the protocol is broken on purpose. */
  breakage?: (call: DynamoCall) => Promise<Answer>;
  /** How many commits each task has had. */
  commits: Map<string, number>;
}

/** What a fault does to the calls of one invocation. */
export interface Interference {
  dynamo?: Handler;
  produce?(): Fault | undefined;
}

/** One instance of a function in its own process, with its own proxies before Kafka and DynamoDB. */
export class Sandbox {
  interference: Interference = {};
  lambda!: LambdaInstance;
  /** The signal has been sent, though the process may not have ended yet. */
  isKilled = false;
  private kafka!: KafkaProxy;
  private dynamo!: Awaited<ReturnType<typeof startDynamoProxy>>;

  static async start(site: Site, functionId: string): Promise<Sandbox> {
    const sandbox = new Sandbox();
    sandbox.kafka = await KafkaProxy.start(site.brokers);
    sandbox.kafka.faultFor = (api) => (api === API.produce ? sandbox.interference.produce?.() : undefined);
    sandbox.dynamo = await startDynamoProxy(site.dynamoDb, (call) => {
      const forward = async () => {
        const answer = await (site.breakage ? site.breakage(call) : call.forward());
        const task = committedTask(call);
        if (task && answer.status === 200) site.commits.set(task, (site.commits.get(task) ?? 0) + 1);
        return answer;
      };
      return sandbox.interference.dynamo?.({ ...call, forward }) ?? forward();
    });
    const environment = { KSML_BOOTSTRAP_SERVERS: sandbox.kafka.brokers.join() };
    sandbox.lambda = await site.artifact.start(functionId, { endpoint: sandbox.dynamo.url, environment });
    return sandbox;
  }

  get isAlive(): boolean {
    return !this.isKilled && this.lambda.child.exitCode === null && this.lambda.child.signalCode === null;
  }

  kill(): Promise<void> {
    this.isKilled = true;
    return this.lambda.kill();
  }

  async frozenDuring(meanwhile: () => Promise<unknown>): Promise<void> {
    this.lambda.child.kill('SIGSTOP');
    await meanwhile().finally(() => this.lambda.child.kill('SIGCONT'));
  }

  dropConnections(): void {
    this.kafka.hangUp('resetAndDestroy');
    this.dynamo.hangUp();
  }

  async close(): Promise<void> {
    await this.kill();
    this.dynamo.close();
    await this.kafka.close();
  }
}
