// What a deploy reads from the account before it changes anything.
import type { CloudFormationClientConfig } from '@aws-sdk/client-cloudformation';
import { messageOf, SetupError } from '../lib/support/errors.js';
import { recordIn, type DeployRecord } from './record.js';

export type AwsConfig = Pick<CloudFormationClientConfig, 'region' | 'credentials'>;

export async function readDeployedRecord(StackName: string, config: AwsConfig): Promise<DeployRecord | undefined> {
  const { CloudFormationClient, GetTemplateCommand } = await import('@aws-sdk/client-cloudformation');
  try {
    const { TemplateBody = '' } = await new CloudFormationClient(config).send(new GetTemplateCommand({ StackName }));
    // Serverless writes its templates as JSON, so one in YAML has no record.
    return TemplateBody.trimStart().startsWith('{') ? recordIn(JSON.parse(TemplateBody)) : undefined;
  } catch (error) {
    if (/does not exist/.test(messageOf(error))) return undefined;
    throw new SetupError(`Cannot read the stack ${StackName} (cloudformation:GetTemplate): ${messageOf(error)}`);
  }
}

export async function tableExists(TableName: string, config: AwsConfig): Promise<boolean> {
  const { DynamoDBClient, DescribeTableCommand, ResourceNotFoundException } = await import('@aws-sdk/client-dynamodb');
  try {
    await new DynamoDBClient(config).send(new DescribeTableCommand({ TableName }));
    return true;
  } catch (error) {
    if (error instanceof ResourceNotFoundException) return false;
    throw new SetupError(`Cannot look for the table ${TableName} (dynamodb:DescribeTable): ${messageOf(error)}`);
  }
}
