AWSTemplateFormatVersion: '2010-09-09'
Description: A private VPC with an MSK Serverless cluster and the endpoints that ksml-lambda needs. Billed by the hour.

Parameters:
  UseSecrets:
    Description: Add an endpoint for Secrets Manager, which a schema registry with a password needs.
    Type: String
    AllowedValues: ['true', 'false']
    Default: 'false'
  UseGlue:
    Description: Add an endpoint for AWS Glue, which the glue_ notations need.
    Type: String
    AllowedValues: ['true', 'false']
    Default: 'false'

Conditions:
  WithSecrets: !Equals [!Ref UseSecrets, 'true']
  WithGlue: !Equals [!Ref UseGlue, 'true']

Resources:
  Vpc:
    Type: AWS::EC2::VPC
    Properties:
      CidrBlock: 10.42.0.0/16
      # The cluster and the interface endpoints are reached by private DNS names.
      EnableDnsSupport: true
      EnableDnsHostnames: true

  FirstSubnet:
    Type: AWS::EC2::Subnet
    Properties:
      VpcId: !Ref Vpc
      CidrBlock: 10.42.0.0/20
      AvailabilityZone: !Select [0, !GetAZs '']

  SecondSubnet:
    Type: AWS::EC2::Subnet
    Properties:
      VpcId: !Ref Vpc
      CidrBlock: 10.42.16.0/20
      AvailabilityZone: !Select [1, !GetAZs '']

  RouteTable:
    Type: AWS::EC2::RouteTable
    Properties:
      VpcId: !Ref Vpc

  FirstSubnetRoutes:
    Type: AWS::EC2::SubnetRouteTableAssociation
    Properties:
      SubnetId: !Ref FirstSubnet
      RouteTableId: !Ref RouteTable

  SecondSubnetRoutes:
    Type: AWS::EC2::SubnetRouteTableAssociation
    Properties:
      SubnetId: !Ref SecondSubnet
      RouteTableId: !Ref RouteTable

  # The cluster, Lambda's pollers, the functions and the endpoints share one group, which admits itself.
  SecurityGroup:
    Type: AWS::EC2::SecurityGroup
    Properties:
      GroupDescription: Kafka, its clients and the AWS endpoints
      VpcId: !Ref Vpc

  KafkaIngress:
    Type: AWS::EC2::SecurityGroupIngress
    Properties:
      Description: Kafka with IAM authentication
      GroupId: !Ref SecurityGroup
      SourceSecurityGroupId: !Ref SecurityGroup
      IpProtocol: tcp
      FromPort: 9098
      ToPort: 9098

  EndpointIngress:
    Type: AWS::EC2::SecurityGroupIngress
    Properties:
      Description: HTTPS to the interface endpoints
      GroupId: !Ref SecurityGroup
      SourceSecurityGroupId: !Ref SecurityGroup
      IpProtocol: tcp
      FromPort: 443
      ToPort: 443

  Cluster:
    Type: AWS::MSK::ServerlessCluster
    Properties:
      ClusterName: !Ref AWS::StackName
      ClientAuthentication: { Sasl: { Iam: { Enabled: true } } }
      VpcConfigs:
        - SubnetIds: [!Ref FirstSubnet, !Ref SecondSubnet]
          SecurityGroups: [!Ref SecurityGroup]

  # For stores and progress.
  DynamoDbEndpoint:
    Type: AWS::EC2::VPCEndpoint
    Properties:
      VpcId: !Ref Vpc
      ServiceName: !Sub com.amazonaws.${AWS::Region}.dynamodb
      RouteTableIds: [!Ref RouteTable]

  # For the topic set-up, which answers CloudFormation through S3.
  S3Endpoint:
    Type: AWS::EC2::VPCEndpoint
    Properties:
      VpcId: !Ref Vpc
      ServiceName: !Sub com.amazonaws.${AWS::Region}.s3
      RouteTableIds: [!Ref RouteTable]

  # For Lambda's pollers, which assume the function's role and invoke it.
  LambdaEndpoint:
    Type: AWS::EC2::VPCEndpoint
    Properties:
      VpcId: !Ref Vpc
      ServiceName: !Sub com.amazonaws.${AWS::Region}.lambda
      VpcEndpointType: Interface
      PrivateDnsEnabled: true
      SubnetIds: [!Ref FirstSubnet, !Ref SecondSubnet]
      SecurityGroupIds: [!Ref SecurityGroup]

  StsEndpoint:
    Type: AWS::EC2::VPCEndpoint
    Properties:
      VpcId: !Ref Vpc
      ServiceName: !Sub com.amazonaws.${AWS::Region}.sts
      VpcEndpointType: Interface
      PrivateDnsEnabled: true
      SubnetIds: [!Ref FirstSubnet, !Ref SecondSubnet]
      SecurityGroupIds: [!Ref SecurityGroup]

  # For producers, which turn their own schedule off.
  SchedulerEndpoint:
    Type: AWS::EC2::VPCEndpoint
    Properties:
      VpcId: !Ref Vpc
      ServiceName: !Sub com.amazonaws.${AWS::Region}.scheduler
      VpcEndpointType: Interface
      PrivateDnsEnabled: true
      SubnetIds: [!Ref FirstSubnet, !Ref SecondSubnet]
      SecurityGroupIds: [!Ref SecurityGroup]

  SecretsEndpoint:
    Type: AWS::EC2::VPCEndpoint
    Condition: WithSecrets
    Properties:
      VpcId: !Ref Vpc
      ServiceName: !Sub com.amazonaws.${AWS::Region}.secretsmanager
      VpcEndpointType: Interface
      PrivateDnsEnabled: true
      SubnetIds: [!Ref FirstSubnet, !Ref SecondSubnet]
      SecurityGroupIds: [!Ref SecurityGroup]

  GlueEndpoint:
    Type: AWS::EC2::VPCEndpoint
    Condition: WithGlue
    Properties:
      VpcId: !Ref Vpc
      ServiceName: !Sub com.amazonaws.${AWS::Region}.glue
      VpcEndpointType: Interface
      PrivateDnsEnabled: true
      SubnetIds: [!Ref FirstSubnet, !Ref SecondSubnet]
      SecurityGroupIds: [!Ref SecurityGroup]

Outputs:
  ClusterArn:
    Description: The value for custom.ksml.clusterArn
    Value: !GetAtt Cluster.Arn
