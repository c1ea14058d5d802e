import { expect, it } from 'vitest';
import { copy, prepared, stream } from './fixtures.js';

const PING = JSON.stringify({ type: 'record', name: 'Ping', fields: [{ name: 'n', type: 'int' }] });
const glue = (topic: string, notation = 'glue_avro', key = 'string') =>
  `{ topic: ${topic}, keyType: "${key}", valueType: "${notation}:Ping" }`;
const arns = (region: string, ...names: string[]) =>
  names.map((name) => ({ 'Fn::Sub': `arn:\${AWS::Partition}:glue:${region}:\${AWS::AccountId}:${name}` }));
const runner = (config: string) => `ksml:
  definitions: { app: app.yaml }
  notations: { shop: { type: glue_avro, config: { ${config} } } }`;

it('gives each role the Glue rights that its function needs', async () => {
  const definition = `${copy()}
  read: { from: ${glue('a')}, to: ${stream('b')} }
  write: { from: ${glue('c')}, to: ${glue('d')} }
  register: { from: ${glue('e')}, to: ${glue('f', 'shop')} }`;
  const config = 'region: ap-south-1, registry.name: shop, schemaName: pings, schemaAutoRegistrationEnabled: true';
  const { statementsOf, warnings } = await prepared(
    { 'app.yaml': definition, 'Ping.avsc': PING, 'runner.yaml': runner(config) },
    { definition: 'runner.yaml' },
  );
  const rights = (name: string) =>
    statementsOf(`app.${name}`)
      .filter(({ Action }) => Action[0].startsWith('glue:'))
      .map(({ Action, Resource }) => [Action, Resource]);
  const read = [['glue:GetSchemaVersion'], ['*']];
  const shop = arns('ap-south-1', 'registry/shop', 'schema/shop/pings');
  expect(rights('copy')).toEqual([]);
  expect(rights('read')).toEqual([read]);
  expect(rights('write')).toEqual([
    read,
    [['glue:GetSchemaByDefinition'], arns('${AWS::Region}', 'registry/default-registry', 'schema/default-registry/d')],
  ]);
  expect(rights('register')).toEqual([
    read,
    [['glue:GetSchemaByDefinition'], shop],
    [['glue:RegisterSchemaVersion', 'glue:CreateSchema'], shop],
  ]);
  expect(warnings).toEqual([]);
});

it('refuses a wrong setting when it packages', async () => {
  const definition = `pipelines: { read: { from: ${glue('a', 'shop')}, to: ${stream('b')} } }`;
  const files = { 'app.yaml': definition, 'Ping.avsc': PING, 'runner.yaml': runner('compression: gzip') };
  await expect(prepared(files, { definition: 'runner.yaml' })).rejects.toThrow('compression must be one of');
});

it('warns that Glue keys of two topics need one schema name', async () => {
  const keyed = (topic: string) => glue(topic, 'glue_avro', 'glue_avro:Ping');
  const definition = `pipelines:
  join:
    from: ${keyed('a')}
    via: [{ type: join, table: ${keyed('b')}, valueJoiner: { expression: value1, resultType: json } }]
    forEach: { code: pass }`;
  const { warnings } = await prepared({ 'app.yaml': definition, 'Ping.avsc': PING });
  expect(warnings).toContainEqual(expect.stringContaining('set the same schemaName'));
});
