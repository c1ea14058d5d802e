import middy from '@middy/core';
import type { CloudFormationCustomResourceEvent, CloudFormationCustomResourceResponse } from 'aws-lambda';
import { setTimeout as sleep } from 'node:timers/promises';
import { connectAdmin } from '../lib/kafka/admin.js';
import { connectKafka } from '../lib/kafka/connect.js';
import type { KafkaSettings } from '../lib/kafka/settings.js';
import { refuseLostState, setUpTopics, type TopicSetup } from '../lib/lambda/topics.js';
import { messageOf, ServiceError } from '../lib/support/errors.js';
import { http } from '../lib/support/http.js';
import type { Telemetry } from '../lib/telemetry/telemetry.js';

/** CloudFormation hands every property over as text. */
type Event = CloudFormationCustomResourceEvent<{ Topics: string; Revision?: string }>;

const ANSWER_ATTEMPTS = 3;
const ANSWER_TIMEOUT_MS = 5000;
// CloudFormation takes an answer of at most 4,096 bytes.
const REASON_LENGTH = 1500;

export function topicsHandler(settings: KafkaSettings, telemetry: Telemetry) {
  return middy<Event, void>({ timeoutEarlyInMillis: ANSWER_ATTEMPTS * (ANSWER_TIMEOUT_MS + 1000) })
    .after(({ event }) => answer(event))
    .onError(async (request) => {
      const cause = messageOf(request.error);
      telemetry.log('error', 'topics', cause);
      // A rollback always reports success, because one that fails would lock the stack.
      await answer(request.event, isRollback(request.event) ? undefined : cause);
      // CloudFormation has its answer, and an error would only make Lambda run the function again.
      return null;
    })
    .handler(async (event) => {
      if (event.RequestType === 'Delete') return;
      const [admin, kafka] = [connectAdmin(settings), connectKafka(settings)];
      try {
        const setup = setupIn(event.ResourceProperties);
        const tableBefore = event.RequestType === 'Update' ? setupIn(event.OldResourceProperties).table : undefined;
        if (setup.table && setup.table.name !== tableBefore?.name) await refuseLostState(setup.table, admin);
        const created = await setUpTopics(setup, admin, kafka);
        telemetry.log('info', 'topics', 'The topics are ready.', { created });
      } finally {
        await Promise.all([admin.close(), kafka.close()]);
      }
    });
}

function setupIn({ Topics }: { Topics: string }): TopicSetup {
  return JSON.parse(Topics) as TopicSetup;
}

function isRollback(event: Event): boolean {
  if (event.RequestType !== 'Update') return false;
  return Number(event.ResourceProperties.Revision) < Number(event.OldResourceProperties.Revision);
}

async function answer(event: Event, failure?: string): Promise<void> {
  const { StackId, RequestId, LogicalResourceId, ResponseURL: url } = event;
  const response: CloudFormationCustomResourceResponse = {
    StackId,
    RequestId,
    LogicalResourceId,
    PhysicalResourceId: LogicalResourceId,
    ...(failure === undefined ? { Status: 'SUCCESS' } : { Status: 'FAILED', Reason: failure.slice(0, REASON_LENGTH) }),
  };
  // The URL is signed for an empty content type.
  const request = { url, method: 'PUT', headers: { 'content-type': '' }, body: JSON.stringify(response) };
  for (let attempt = 1; ; attempt++) {
    const fault = await http({ ...request, timeoutMs: ANSWER_TIMEOUT_MS }).then(
      ({ status }) => (status < 300 ? undefined : `status ${status}`),
      messageOf,
    );
    if (fault === undefined) return;
    if (attempt === ANSWER_ATTEMPTS) {
      throw new ServiceError(
        `Cannot answer CloudFormation (${fault}). The function's subnets need a gateway endpoint for S3 or a NAT gateway.`,
      );
    }
    await sleep(500);
  }
}
