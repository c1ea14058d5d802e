// Stands where AWS would: it notes each call as IAM would see it, then answers it or hands it to a DynamoDB server.
import type { Arn } from '../../infra/cloudformation.js';
import type { Statement } from '../../infra/policy.js';
import { serve, type Reply, type Request } from '../helpers/serve.js';
import { ACCOUNT, REGION } from '../helpers/serverless.js';

export interface Call {
  action: string;
  resource: string;
  /** The partition keys of a DynamoDB call. */
  keys?: string[];
}

export interface GateOptions {
  dynamodb?: string;
  /** Secrets by ARN. */
  secrets?: Record<string, unknown>;
}

export async function startGate({ dynamodb, secrets = {} }: GateOptions) {
  /** By the caller's access key id. */
  const calls: Record<string, Call[]> = {};
  const schedules: Record<string, Record<string, unknown>> = {};

  async function answer({ method, path, headers, body }: Request): Promise<Reply> {
    const caller = /Credential=([^/]+)/.exec(headers.authorization ?? '')![1]!;
    const note = (call: Call) => (calls[caller] ??= []).push(call);
    const arn = (service: string, resource: string) => `arn:aws:${service}:${REGION}:${ACCOUNT}:${resource}`;
    const [service, operation] = String(headers['x-amz-target']).split('.');
    const input = body ? JSON.parse(body) : {};

    if (service === 'secretsmanager') {
      note({ action: `secretsmanager:${operation}`, resource: input.SecretId });
      const secret = secrets[input.SecretId];
      if (secret === undefined)
        return { status: 400, body: { __type: 'ResourceNotFoundException', message: 'no secret' } };
      return { body: { SecretString: typeof secret === 'string' ? secret : JSON.stringify(secret) } };
    }
    if (service!.startsWith('DynamoDB')) {
      const table = input.TableName ?? Object.keys(input.RequestItems)[0];
      note({
        action: `dynamodb:${operation}`,
        resource: arn('dynamodb', `table/${table}`),
        keys: partitionKeys(input),
      });
      const passed = ['authorization', 'content-type', 'x-amz-date', 'x-amz-target'].map((name) => [
        name,
        headers[name],
      ]);
      const response = await fetch(dynamodb!, { method, body, headers: Object.fromEntries(passed) });
      return { status: response.status, body: await response.text() };
    }
    const name = /^\/schedules\/([^?]+)/.exec(path)![1]!;
    const action = method === 'GET' ? 'scheduler:GetSchedule' : 'scheduler:UpdateSchedule';
    note({ action, resource: arn('scheduler', `schedule/default/${name}`) });
    if (method === 'PUT') {
      note({ action: 'iam:PassRole', resource: input.Target.RoleArn });
      schedules[name] = input;
    }
    return { body: schedules[name] };
  }
  return { ...(await serve(answer)), calls, schedules };
}

function partitionKeys(input: { KeyConditionExpression?: string; ExpressionAttributeValues: never }): string[] {
  const placeholder = /= (:\w+)/.exec(input.KeyConditionExpression ?? '')?.[1];
  if (placeholder) return [(input.ExpressionAttributeValues[placeholder] as { S: string }).S];
  return [...JSON.stringify(input).matchAll(/"pk":\{"S":("(?:[^"\\]|\\.)*")/g)].map(([, text]) => JSON.parse(text!));
}

/** References to other resources stay as they are written. */
export function resolved(arn: Arn): string {
  if (typeof arn === 'string') return arn;
  const pseudo = { Partition: 'aws', Region: REGION, AccountId: ACCOUNT };
  return arn['Fn::Sub'].replace(/\$\{AWS::(\w+)\}/g, (_, name: keyof typeof pseudo) => pseudo[name]);
}

function matches(pattern: string, text: string): boolean {
  const literals = pattern.split('*').map((part) => part.replace(/[^\w]/g, '\\$&'));
  return new RegExp(`^${literals.join('.*')}$`, 's').test(text);
}

export function isGranted(statements: Statement[], { action, resource, keys = [] }: Call): boolean {
  return statements.some(({ Effect, Action, Resource, Condition }) => {
    const prefixes = Condition?.['ForAllValues:StringLike']?.['dynamodb:LeadingKeys'] as string[] | undefined;
    return (
      Effect === 'Allow' &&
      Action.includes(action) &&
      Resource.some((arn) => matches(resolved(arn), resource)) &&
      (!prefixes || (keys.length > 0 && keys.every((key) => prefixes.some((prefix) => matches(prefix, key)))))
    );
  });
}
