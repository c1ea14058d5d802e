import { once } from 'node:events';
import { request as send, type IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { serve, type Reply, type Request } from '../test/helpers/serve.js';

export interface Usage {
  requests: number;
  /** The longest run of requests of which each started after the one before it had ended. */
  roundTrips: number;
  readUnits: number;
  writeUnits: number;
}

const NO_USAGE: Usage = { requests: 0, roundTrips: 0, readUnits: 0, writeUnits: 0 };

/** Stands in front of a DynamoDB server, and has it report the capacity that each request consumes. */
export async function startMeter(target: string) {
  let usage = { ...NO_USAGE };
  let latencyMs = 0;

  async function relay({ headers, body }: Request): Promise<Reply> {
    const position = usage.roundTrips + 1;
    const metered = Buffer.from(`{"ReturnConsumedCapacity":"TOTAL",${body.slice(1)}`);
    const request = send(target, { method: 'POST', headers: { ...headers, 'content-length': metered.length } });
    const [response] = (await once(request.end(metered), 'response')) as [IncomingMessage];
    const answer = await text(response);
    if (latencyMs > 0) await setTimeout(latencyMs);

    const kind = /Put|Update|Delete|Write/.test(String(headers['x-amz-target'])) ? 'writeUnits' : 'readUnits';
    for (const { CapacityUnits } of [JSON.parse(answer).ConsumedCapacity ?? []].flat()) usage[kind] += CapacityUnits;
    usage.requests++;
    usage.roundTrips = Math.max(usage.roundTrips, position);
    return { status: response.statusCode, headers: { 'content-type': 'application/x-amz-json-1.0' }, body: answer };
  }

  return {
    ...(await serve(relay)),
    delayBy: (milliseconds: number) => void (latencyMs = milliseconds),
    /** What was used since the last call. */
    take(): Usage {
      const taken = usage;
      usage = { ...NO_USAGE };
      return taken;
    },
  };
}
