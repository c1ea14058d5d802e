export const DEFINITION = `# yaml-language-server: $schema=node_modules/ksml-lambda/definition.schema.json

streams:
  orders:
    topic: orders
    keyType: string
    valueType: json
  large_orders:
    topic: large-orders
    keyType: string
    valueType: json

functions:
  next_order:
    type: generator
    globalCode: |
      import random
      number = 0
    code: |
      global number
      number += 1
      order = {"number": number, "quantity": random.randint(1, 9), "price": 25}
    expression: (random.choice(["north", "south"]), order)
    resultType: (string, json)

  add_total:
    type: valueTransformer
    code: |
      value["total"] = value["quantity"] * value["price"]
    expression: value
    resultType: json

producers:
  sample_orders:
    generator: next_order
    interval: 10s
    count: 30
    to: orders

pipelines:
  find_large_orders:
    from: orders
    via:
      - type: filter
        if:
          expression: value is not None
      - type: transformValue
        mapper: add_total
      - type: filter
        if:
          expression: value["total"] >= 100
    to: large_orders
`;

export const SUITE = `name: Large orders
definition: ../definition.yaml
requirements: ../requirements.txt

streams:
  orders:
    topic: orders
    valueType: json
  large_orders:
    topic: large-orders
    valueType: json

tests:
  keeps_large_orders:
    description: Only an order of 100 or more is kept, with its total
    produce:
      - to: orders
        messages:
          - key: north
            value: { number: 1, quantity: 3, price: 25 }
          - key: south
            value: { number: 2, quantity: 4, price: 25 }
    assert:
      - on: large_orders
        # Exactly these records. "ksml-lambda test tests --update" writes here what comes out now.
        records:
          - key: south
            value: { number: 2, price: 25, quantity: 4, total: 100 }
`;

export const REQUIREMENTS =
  '# The Python packages that the definition imports, one on each line, such as:\n# python-dateutil\n';

export const GITIGNORE = 'node_modules/\n.serverless/\n';

export function serverlessFile(service: string): string {
  return `# On MSK:                npx serverless deploy --param clusterArn=ARN
# On self-managed Kafka: npx serverless deploy --param bootstrapServers=HOST:PORT
service: ${service}

plugins:
  - ksml-lambda

provider:
  name: aws

params:
  default:
    producers: false
  dev:
    producers: true

custom:
  ksml:
    definition: definition.yaml
    requirements: requirements.txt
    # The producer makes orders up, so it runs in the stage dev alone.
    producers:
      enabled: \${param:producers}
    # Where stages share a cluster, give each its own topics:
    # topics: { prefix: '\${sls:stage}.' }
    clusterArn: \${param:clusterArn, ''}
    # These three are looked up from the cluster. With all of them given, packaging needs no AWS access.
    bootstrapServers: \${param:bootstrapServers, ''}
    subnetIds: \${param:subnetIds, ''}
    securityGroupIds: \${param:securityGroupIds, ''}
`;
}

export function packageFile(name: string, devDependencies: Record<string, string | undefined>): string {
  const scripts = {
    start: 'ksml-lambda run definition.yaml --requirements requirements.txt',
    check: 'ksml-lambda check definition.yaml --requirements requirements.txt',
    test: 'ksml-lambda test tests',
    deploy: 'serverless deploy',
  };
  return `${JSON.stringify({ name, private: true, scripts, devDependencies }, null, 2)}\n`;
}
