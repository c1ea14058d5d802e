import { describe, expect, it } from 'vitest';
import { CLUSTER_ARN } from '../helpers/serverless.js';
import { isGranted, resolved } from './aws-gate.js';
import { copy, countByCity, prepared, secretArn, SELF_MANAGED, statementsIn, stream, ticker } from './fixtures.js';

const kafkaArn = (kind: string, name: string) => `${CLUSTER_ARN.replace(':cluster/', `:${kind}/`)}/${name}`;
const onTopic = (action: string, topic: string) => ({
  action: `kafka-cluster:${action}`,
  resource: kafkaArn('topic', topic),
});

const routed = `
pipelines:
  route:
    from: ${stream('orders')}
    toTopicNameExtractor:
      topicNameExtractor: { expression: "'alerts-' + key" }
`;

describe('roles', () => {
  it('have no wildcard that AWS lets them avoid', async () => {
    const settings = { deadLetterTopic: 'dead', takeOverFrom: 'old', createMissingTopics: 3 };
    const roles = (await prepared(countByCity() + ticker(), settings)).resources('AWS::IAM::Role');
    expect(roles).toHaveLength(5);
    for (const role of roles) {
      expect(role.Properties).not.toHaveProperty('ManagedPolicyArns');
      const statements = statementsIn(role);
      for (const { Action, Resource } of statements.filter(({ Effect }) => Effect === 'Allow')) {
        expect(Action.join()).not.toContain('*');
        // Lambda names log streams itself, and manages network interfaces that do not exist yet.
        if (Action.every((action) => action.startsWith('ec2:'))) {
          const fromCode = { ArnEquals: { 'lambda:SourceFunctionArn': expect.anything() } };
          expect(statements).toContainEqual({ Effect: 'Deny', Action, Resource, Condition: fromCode });
        } else {
          for (const arn of Resource) expect(resolved(arn).replace(/:log-stream:\*$/, '')).not.toContain('*');
        }
      }
    }
  });

  it("keep a function from the others' topics, groups and items", async () => {
    const { statementsOf, deployment } = await prepared(countByCity());
    const [first, second] = deployment.pipelines.map(({ planned, mappings }) => ({ id: planned.id, ...mappings[0]! }));
    const table = 'arn:aws:dynamodb:us-east-1:000000000000:table/shop-dev.state';
    const calls = ({ id, topic, groupId }: typeof first & {}) => [
      onTopic('ReadData', topic),
      { action: 'kafka-cluster:AlterGroup', resource: kafkaArn('group', groupId) },
      { action: 'dynamodb:PutItem', resource: table, keys: [`${id}#0`] },
    ];
    const granted = (call: Parameters<typeof isGranted>[1]) => isGranted(statementsOf(first!.id), call);
    expect(calls(first!).map(granted)).toEqual([true, true, true]);
    expect(calls(second!).map(granted)).toEqual([false, false, false]);
    expect([second!.topic, 'counts', 'visits'].map((topic) => granted(onTopic('WriteData', topic)))).toEqual([
      true,
      false,
      false,
    ]);
  });

  it('give a mapping what Lambda documents for MSK', async () => {
    const statements = (await prepared(copy())).statementsOf('app.copy');
    const actions = ['kafka:DescribeClusterV2', 'kafka:GetBootstrapBrokers', 'kafka-cluster:Connect'];
    for (const action of [...actions, 'kafka-cluster:DescribeClusterDynamicConfiguration']) {
      expect(isGranted(statements, { action, resource: CLUSTER_ARN }), action).toBe(true);
    }
    const network = ['CreateNetworkInterface', 'DeleteNetworkInterface', 'DescribeNetworkInterfaces'];
    for (const action of [...network, 'DescribeVpcs', 'DescribeSubnets', 'DescribeSecurityGroups']) {
      expect(isGranted(statements, { action: `ec2:${action}`, resource: '*' }), action).toBe(true);
    }
  });

  it('open every topic to a topic name extractor only with a warning', async () => {
    const open = await prepared(routed);
    expect(open.warnings).toEqual([expect.stringContaining('may write to every topic')]);
    expect(isGranted(open.statementsOf('app.route'), onTopic('WriteData', 'payments'))).toBe(true);

    const { warnings, statementsOf } = await prepared(routed, { dynamicTopics: ['alerts-*'] });
    const writes = (topic: string) => isGranted(statementsOf('app.route'), onTopic('WriteData', topic));
    expect([warnings, writes('alerts-a'), writes('payments')]).toEqual([[], true, false]);
  });

  it('hold only logs, items and secrets for Kafka on the internet', async () => {
    const secretsKeyArn = 'arn:aws:kms:us-east-1:000000000000:key/1234';
    const settings = {
      ...SELF_MANAGED,
      subnetIds: null,
      securityGroupIds: null,
      secretArn: secretArn('kafka'),
      secretsKeyArn,
    };
    const statements = (await prepared(copy(), settings)).statementsOf('app.copy');
    expect(statements.map(({ Action }) => Action[0]!.split(':')[0])).toEqual([
      'logs',
      'dynamodb',
      'secretsmanager',
      'kms',
    ]);
    expect(statements.slice(2).map(({ Resource }) => Resource)).toEqual([[secretArn('kafka')], [secretsKeyArn]]);
  });
});
