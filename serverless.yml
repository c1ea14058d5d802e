# Deploys any definition from this checkout, one stack per definition:
#   npx serverless deploy --param definition=SOURCE --param clusterArn=ARN
# docs/deployment.md explains the parameters, and docs/settings.md all that custom.ksml can hold.
service: ${file(./infra/service-name.cjs):serviceName}
frameworkVersion: '3 || 4'

plugins:
  - ./dist/infra/plugin.js

provider:
  name: aws

custom:
  ksml:
    definition: ${param:definition, ''}
    clusterArn: ${param:clusterArn, ''}
    bootstrapServers: ${param:bootstrapServers, ''}
    subnetIds: ${param:subnetIds, ''}
    securityGroupIds: ${param:securityGroupIds, ''}
    authentication: ${param:authentication, ''}
    secretArn: ${param:secretArn, ''}
    schemaDirectory: ${param:schemaDirectory, ''}
    moduleDirectory: ${param:moduleDirectory, ''}
    schemaRegistryUrl: ${param:schemaRegistryUrl, ''}
    createMissingTopics: ${param:createMissingTopics, ''}
