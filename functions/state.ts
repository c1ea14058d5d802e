import middy from '@middy/core';
import type { APIGatewayProxyStructuredResultV2, LambdaFunctionURLEvent } from 'aws-lambda';
import type { StateRoutes } from '../lib/lambda/routes.js';
import { messageOf } from '../lib/support/errors.js';
import type { Telemetry } from '../lib/telemetry/telemetry.js';

const headers = { 'content-type': 'application/json' };

/** The handler behind the function URL. IAM has admitted the caller, so a failure may name its cause. */
export function stateHandler(routes: StateRoutes, telemetry: Telemetry) {
  return middy<LambdaFunctionURLEvent, APIGatewayProxyStructuredResultV2>({ timeoutEarlyInMillis: 1000 })
    .onError(({ error }) => {
      telemetry.log('error', 'state', messageOf(error));
      return { statusCode: 500, headers, body: JSON.stringify({ error: messageOf(error) }) };
    })
    .handler(async ({ requestContext, rawPath }) => {
      const { status, body } = await routes.answer(requestContext.http.method, rawPath);
      return { statusCode: status, headers, body };
    });
}
