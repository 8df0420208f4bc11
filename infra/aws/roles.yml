# A role for each function. test/interop/aws.interop.ts checks them against the calls that the functions make.
# s3:ListBucket has no prefix condition, since without it S3 answers a read of a missing key with 403 and not 404.
Resources:
  ApiRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: &lambda
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: sts:AssumeRole
            Principal: { Service: lambda.amazonaws.com }
      Policies:
        - &api-policy
          PolicyName: api
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: { Fn::GetAtt: [ApiLogGroup, Arn] }
              - Effect: Allow
                Action: [dynamodb:Query]
                Resource: { Fn::GetAtt: [TokenTable, Arn] }
              - Effect: Allow
                Action:
                  - dynamodb:BatchGetItem
                  - dynamodb:BatchWriteItem
                  - dynamodb:DeleteItem
                  - dynamodb:GetItem
                  - dynamodb:PutItem
                  - dynamodb:Query
                  - dynamodb:UpdateItem
                Resource: { Fn::GetAtt: [Table, Arn] }
              - Effect: Allow
                Action: [sqs:SendMessage]
                Resource: { Fn::GetAtt: [EventsQueue, Arn] }
              - &list-bucket
                Effect: Allow
                Action: [s3:ListBucket]
                Resource: { Fn::GetAtt: [Bucket, Arn] }
              - Effect: Allow
                Action: [s3:GetObject]
                Resource:
                  - Fn::Sub: ${Bucket.Arn}/applications/*
                  - Fn::Sub: ${Bucket.Arn}/bundles/*
                  - Fn::Sub: ${Bucket.Arn}/files/*
                  - Fn::Sub: ${Bucket.Arn}/savepoints/*
              - Effect: Allow
                Action: [s3:AbortMultipartUpload, s3:PutObject]
                Resource:
                  - Fn::Sub: ${Bucket.Arn}/applications/*/resources/*
                  - Fn::Sub: ${Bucket.Arn}/bundles/*
                  - Fn::Sub: ${Bucket.Arn}/files/*
                  - Fn::Sub: ${Bucket.Arn}/inputs/*
              - Effect: Allow
                Action: [s3:DeleteObject]
                Resource:
                  - Fn::Sub: ${Bucket.Arn}/files/*

  LifecycleRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: *lambda
      Policies:
        - PolicyName: lifecycle
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: { Fn::GetAtt: [LifecycleLogGroup, Arn] }
              - Effect: Allow
                Action: [dynamodb:BatchGetItem, dynamodb:GetItem, dynamodb:PutItem, dynamodb:Query, dynamodb:UpdateItem]
                Resource: { Fn::GetAtt: [Table, Arn] }
              - Effect: Allow
                Action: [sqs:DeleteMessage, sqs:GetQueueAttributes, sqs:ReceiveMessage, sqs:SendMessage]
                Resource: { Fn::GetAtt: [EventsQueue, Arn] }
              - Effect: Allow
                Action: [sqs:CreateQueue, sqs:DeleteQueue, sqs:SendMessage]
                Resource: &inboxes
                  Fn::Sub: arn:${AWS::Partition}:sqs:${AWS::Region}:${AWS::AccountId}:${self:service}-${sls:stage}-in-*
              - Effect: Allow
                Action: [lambda:InvokeFunction]
                Resource:
                  Fn::Sub: arn:${AWS::Partition}:lambda:${AWS::Region}:${AWS::AccountId}:function:${self:service}-${sls:stage}-worker*
              - *list-bucket
              - Effect: Allow
                Action: [s3:DeleteObject, s3:GetObject, s3:PutObject]
                Resource:
                  - Fn::Sub: ${Bucket.Arn}/applications/*
                  - Fn::Sub: ${Bucket.Arn}/savepoints/*

  # Whatever this role may do, any job's code may do.
  WorkerRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: sts:AssumeRole
            Principal: { Service: lambda.amazonaws.com }
          # No pod gets the role until someone who may pass it associates it with a service account.
          - &pod-identity
            Effect: Allow
            Action: [sts:AssumeRole, sts:TagSession]
            Principal: { Service: pods.eks.amazonaws.com }
      Policies:
        - &worker-policy
          PolicyName: worker
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource:
                  Fn::Sub: arn:${AWS::Partition}:logs:${AWS::Region}:${AWS::AccountId}:log-group:/aws/lambda/${self:service}-${sls:stage}-worker*
              # Leases.
              - Effect: Allow
                Action: [dynamodb:UpdateItem]
                Resource: { Fn::GetAtt: [Table, Arn] }
                Condition: { ForAllValues:StringLike: { dynamodb:LeadingKeys: ["application_*"] } }
              - Effect: Allow
                Action: [dynamodb:GetItem, dynamodb:PutItem, dynamodb:Query]
                Resource: { Fn::GetAtt: [Table, Arn] }
                Condition: { ForAllValues:StringLike: { dynamodb:LeadingKeys: ["log#*"] } }
              - Effect: Allow
                Action: [sqs:SendMessage]
                Resource: { Fn::GetAtt: [EventsQueue, Arn] }
              - Effect: Allow
                Action: [sqs:DeleteMessage, sqs:ReceiveMessage, sqs:SendMessage]
                Resource: *inboxes
              - *list-bucket
              - Effect: Allow
                Action: [s3:GetObject]
                Resource:
                  - Fn::Sub: ${Bucket.Arn}/bundles/*
                  - Fn::Sub: ${Bucket.Arn}/inputs/*
              - Effect: Allow
                Action: [s3:AbortMultipartUpload, s3:GetObject, s3:PutObject]
                Resource:
                  - Fn::Sub: ${Bucket.Arn}/applications/*
                  - Fn::Sub: ${Bucket.Arn}/outputs/*
                  - Fn::Sub: ${Bucket.Arn}/savepoints/*
              - Effect: Allow
                Action: [s3:DeleteObject]
                Resource:
                  - Fn::Sub: ${Bucket.Arn}/applications/*/checkpoints/state/*
                  - Fn::Sub: ${Bucket.Arn}/applications/*/scratch/*
                  - Fn::Sub: ${Bucket.Arn}/outputs/*

  # A Kubernetes cluster's JobManager serves the API and runs the driver. Users know the output by this name.
  MasterPodRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: { Version: "2012-10-17", Statement: [*pod-identity] }
      Policies: [*api-policy, *worker-policy]

  SweeperRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: *lambda
      Policies:
        - PolicyName: sweeper
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: { Fn::GetAtt: [SweeperLogGroup, Arn] }
              - Effect: Allow
                Action:
                  - dynamodb:BatchGetItem
                  - dynamodb:BatchWriteItem
                  - dynamodb:DeleteItem
                  - dynamodb:GetItem
                  - dynamodb:PutItem
                  - dynamodb:Query
                  - dynamodb:UpdateItem
                Resource: { Fn::GetAtt: [Table, Arn] }
              - Effect: Allow
                Action: [sqs:SendMessage]
                Resource: { Fn::GetAtt: [EventsQueue, Arn] }
              - Effect: Allow
                Action: [sqs:DeleteMessage, sqs:GetQueueAttributes, sqs:ReceiveMessage]
                Resource: { Fn::GetAtt: [DeadLetterQueue, Arn] }
              - Effect: Allow
                Action: [sqs:DeleteQueue]
                Resource: *inboxes
              - *list-bucket
              # A retained checkpoint's parts say which state files must stay.
              - Effect: Allow
                Action: [s3:GetObject]
                Resource:
                  - Fn::Sub: ${Bucket.Arn}/applications/*/checkpoints/*
              - Effect: Allow
                Action: [s3:DeleteObject]
                Resource:
                  - Fn::Sub: ${Bucket.Arn}/applications/*
                  - Fn::Sub: ${Bucket.Arn}/bundles/*

Outputs:
  WorkerRole: { Value: { Ref: WorkerRole } }
  MasterPodRole: { Value: { Ref: MasterPodRole } }
