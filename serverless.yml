# The one definition of Millrace's functions and resources. The local cloud (infra/local) is built from it too, and
# leaves out only the files under infra/aws.
service: millrace

provider:
  name: aws
  runtime: nodejs24.x
  architecture: arm64
  versionFunctions: false
  logRetentionInDays: 14
  logs:
    lambda: { logFormat: JSON }
  environment:
    MILLRACE_DEPLOYMENT: ${self:service}-${sls:stage}
    MILLRACE_TABLE: { Ref: Table }
    MILLRACE_BUCKET: { Ref: Bucket }
    MILLRACE_EVENTS_QUEUE_URL: { Ref: EventsQueue }
    MILLRACE_DEAD_LETTER_QUEUE_URL: { Ref: DeadLetterQueue }
    MILLRACE_INBOX_PREFIX: ${self:service}-${sls:stage}-in-
    # Names, because a Ref here would make each worker depend on itself.
    MILLRACE_WORKER_FUNCTIONS: >-
      1024=${self:service}-${sls:stage}-worker-1g
      2048=${self:service}-${sls:stage}-worker
      4096=${self:service}-${sls:stage}-worker-4g
      10240=${self:service}-${sls:stage}-worker-10g

package:
  individually: true
  excludeDevDependencies: false
  patterns: ["!**"]

# Lambda cuts a chain of invocations at about 16 hops, and a job is one long chain of events, so the functions in it
# allow loops. What bounds the bill instead is reserved concurrency, the cluster's capacity and the restart strategy.
functions:
  api:
    handler: dist/functions/api.handler
    role: ApiRole
    memorySize: 512
    timeout: 29
    reservedConcurrency: 50
    environment:
      MILLRACE_TOKEN_TABLE: { Ref: TokenTable }
    package:
      patterns: [dist/functions/api.mjs, dist/functions/dashboard.json]
    events:
      # The function itself asks every request for a token.
      - httpApi: "*"

  lifecycle:
    handler: dist/functions/lifecycle.handler
    role: LifecycleRole
    memorySize: 512
    timeout: 25
    reservedConcurrency: 100
    recursiveLoop: Allow
    package:
      patterns: [dist/functions/lifecycle.mjs]
    events:
      - sqs:
          arn: { Fn::GetAtt: [EventsQueue, Arn] }
          batchSize: 10
          # Beyond its reserved concurrency the function is throttled, and each throttled delivery counts as a failed one.
          maximumConcurrency: 100
          functionResponseType: ReportBatchItemFailures

  # Each size reserves enough to fill the cluster's memory twice, since old and new workers overlap at a handover.
  worker: &worker
    handler: dist/functions/worker.handler
    role: WorkerRole
    memorySize: 2048
    timeout: 900
    reservedConcurrency: 64
    recursiveLoop: Allow
    environment:
      # Left alone, glibc comes to keep the freed buffers of state files, and the worker outgrows its memory.
      MALLOC_MMAP_THRESHOLD_: "4194304"
      MALLOC_TRIM_THRESHOLD_: "16777216"
    package:
      patterns:
        - dist/functions/worker.mjs
        - dist/functions/slot-thread.mjs
        - dist/functions/process.mjs
        - dist/functions/driver.mjs
        - dist/functions/s3-library.mjs
    # The job's restart strategy decides what follows a crash, and the invocation record tells it at once.
    maximumRetryAttempts: 0
    # Lambda would keep a throttled invocation for six hours, long after its container was given up.
    maximumEventAge: 60
    destinations:
      onFailure:
        type: sqs
        arn: { Fn::GetAtt: [EventsQueue, Arn] }
  worker-1g: { <<: *worker, memorySize: 1024, reservedConcurrency: 128 }
  worker-4g: { <<: *worker, memorySize: 4096, reservedConcurrency: 32, ephemeralStorageSize: 2048 }
  worker-10g: { <<: *worker, memorySize: 10240, reservedConcurrency: 13, ephemeralStorageSize: 10240 }

  sweeper:
    handler: dist/functions/sweeper.handler
    role: SweeperRole
    memorySize: 512
    timeout: 55
    reservedConcurrency: 10
    recursiveLoop: Allow
    package:
      patterns: [dist/functions/sweeper.mjs]
    events:
      - schedule: rate(1 minute)
      - sqs:
          arn: { Fn::GetAtt: [DeadLetterQueue, Arn] }
          batchSize: 10
          # Leaves room for the schedule.
          maximumConcurrency: 5
          functionResponseType: ReportBatchItemFailures

resources:
  - ${file(infra/aws/access.yml)}
  - ${file(infra/aws/roles.yml)}
  - ${file(infra/aws/alarms.yml)}
  # osls repeats in DependsOn what its references already say.
  - Metadata: { cfn-lint: { config: { ignore_checks: [W3005] } } }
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
          OwnershipControls: { Rules: [{ ObjectOwnership: BucketOwnerEnforced }] }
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
              - Status: Enabled
                Prefix: inputs/
                ExpirationInDays: 30

    Outputs:
      Table: { Value: { Ref: Table } }
      Bucket: { Value: { Ref: Bucket } }
      EventsQueueUrl: { Value: { Ref: EventsQueue } }
