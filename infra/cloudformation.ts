export interface Resource {
  Type: string;
  Properties: Record<string, unknown>;
  DependsOn?: string[];
  DeletionPolicy?: string;
  UpdateReplacePolicy?: string;
}

/** By logical id. */
export type Resources = Record<string, Resource>;

export type Arn = string | { 'Fn::Sub': string };

export function ownArn(service: string, resource: string): Arn {
  return { 'Fn::Sub': `arn:\${AWS::Partition}:${service}:\${AWS::Region}:\${AWS::AccountId}:${resource}` };
}

export function arnOf(logicalId: string): Arn {
  return { 'Fn::Sub': `\${${logicalId}.Arn}` };
}

export function tagList(tags: Record<string, string> = {}): { Key: string; Value: string }[] | undefined {
  const list = Object.entries(tags).map(([Key, Value]) => ({ Key, Value }));
  return list.length > 0 ? list : undefined;
}
