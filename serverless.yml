# The one definition of Millrace's functions and resources. The local cloud (infra/local) is built from it too.
service: millrace

provider:
  name: aws
  runtime: nodejs24.x
  architecture: arm64
  versionFunctions: false
  logRetentionInDays: 14
  environment:
    MILLRACE_TABLE: { Ref: Table }
    MILLRACE_BUCKET: { Ref: Bucket }
    MILLRACE_EVENTS_QUEUE_URL: { Ref: EventsQueue }
    MILLRACE_DEAD_LETTER_QUEUE_URL: { Ref: DeadLetterQueue }
    MILLRACE_INBOX_PREFIX: ${self:service}-${sls:stage}-in-
    # A name, because a Ref here would make the worker depend on itself.
    MILLRACE_WORKER_FUNCTION: ${self:service}-${sls:stage}-worker
  iam:
    role:
      statements:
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
          Action: [s3:ListBucket]
          Resource: { Fn::GetAtt: [Bucket, Arn] }
        - Effect: Allow
          Action: [s3:AbortMultipartUpload, s3:DeleteObject, s3:GetObject, s3:PutObject]
          Resource: { Fn::Join: ['', [{ Fn::GetAtt: [Bucket, Arn] }, '/*']] }
        - Effect: Allow
          Action: [sqs:ChangeMessageVisibility, sqs:SendMessage]
          Resource: { Fn::GetAtt: [EventsQueue, Arn] }
        - Effect: Allow
          Action: [sqs:CreateQueue, sqs:DeleteMessage, sqs:DeleteQueue, sqs:ReceiveMessage, sqs:SendMessage]
          Resource: arn:aws:sqs:${aws:region}:*:${self:service}-${sls:stage}-in-*
        - Effect: Allow
          Action: [lambda:InvokeFunction]
          Resource: arn:aws:lambda:${aws:region}:*:function:${self:service}-${sls:stage}-worker

package:
  individually: true
  excludeDevDependencies: false
  patterns: ['!**']

functions:
  api:
    handler: dist/functions/api.handler
    memorySize: 512
    timeout: 29
    package:
      patterns: [dist/functions/api.mjs]
    events:
      # This API runs code, so no request reaches it unsigned.
      - httpApi:
          method: '*'
          path: /{proxy+}
          authorizer: { type: aws_iam }

  lifecycle:
    handler: dist/functions/lifecycle.handler
    memorySize: 512
    timeout: 25
    package:
      patterns: [dist/functions/lifecycle.mjs]
    events:
      - sqs:
          arn: { Fn::GetAtt: [EventsQueue, Arn] }
          batchSize: 10
          functionResponseType: ReportBatchItemFailures

  worker:
    handler: dist/functions/worker.handler
    memorySize: 2048
    timeout: 900
    package:
      patterns: [dist/functions/worker.mjs, dist/functions/slot-thread.mjs, dist/functions/s3-library.mjs]
    # The job's restart strategy decides what follows a crash, and the invocation record tells it at once.
    maximumRetryAttempts: 0
    destinations:
      onFailure:
        type: sqs
        arn: { Fn::GetAtt: [EventsQueue, Arn] }

  sweeper:
    handler: dist/functions/sweeper.handler
    memorySize: 512
    timeout: 55
    package:
      patterns: [dist/functions/sweeper.mjs]
    events:
      - schedule: rate(1 minute)
      - sqs:
          arn: { Fn::GetAtt: [DeadLetterQueue, Arn] }
          batchSize: 10
          functionResponseType: ReportBatchItemFailures

resources:
  Resources:
    Table:
      Type: AWS::DynamoDB::Table
      Properties:
        TableName: ${self:service}-${sls:stage}
        BillingMode: PAY_PER_REQUEST
        AttributeDefinitions:
          - { AttributeName: pk, AttributeType: S }
          - { AttributeName: sk, AttributeType: S }
        KeySchema:
          - { AttributeName: pk, KeyType: HASH }
          - { AttributeName: sk, KeyType: RANGE }
        TimeToLiveSpecification: { AttributeName: expiresAt, Enabled: true }
        PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true }

    EventsQueue:
      Type: AWS::SQS::Queue
      Properties:
        QueueName: ${self:service}-${sls:stage}-events
        # Just over the handler's time-out: a job waits this long for an event that failed once.
        VisibilityTimeout: 30
        SqsManagedSseEnabled: true
        RedrivePolicy:
          deadLetterTargetArn: { Fn::GetAtt: [DeadLetterQueue, Arn] }
          maxReceiveCount: 5

    DeadLetterQueue:
      Type: AWS::SQS::Queue
      Properties:
        QueueName: ${self:service}-${sls:stage}-dead-letters
        VisibilityTimeout: 330
        MessageRetentionPeriod: 1209600
        SqsManagedSseEnabled: true

    Bucket:
      Type: AWS::S3::Bucket
      Properties:
        PublicAccessBlockConfiguration:
          BlockPublicAcls: true
          BlockPublicPolicy: true
          IgnorePublicAcls: true
          RestrictPublicBuckets: true
        BucketEncryption:
          ServerSideEncryptionConfiguration:
            - ServerSideEncryptionByDefault: { SSEAlgorithm: AES256 }
        LifecycleConfiguration:
          Rules:
            - Status: Enabled
              AbortIncompleteMultipartUpload: { DaysAfterInitiation: 1 }

  # Lambda cuts a chain of invocations at about 16 hops, and a job is one long chain of events.
  extensions:
    LifecycleLambdaFunction:
      Properties: { RecursiveLoop: Allow }
    WorkerLambdaFunction:
      Properties: { RecursiveLoop: Allow }
    SweeperLambdaFunction:
      Properties: { RecursiveLoop: Allow }
