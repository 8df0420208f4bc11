export const REGION = 'us-east-1'
/** The only account that fauxqs knows. */
export const ACCOUNT_ID = '000000000000'
/** Stands for the services' address in a stack, because the port changes with every start. */
export const ENDPOINT_PLACEHOLDER = '{endpoint}'

export interface TableDefinition {
  /** The input of CreateTable. */
  creation: { TableName: string; KeySchema: { AttributeName: string }[] }
  timeToLiveAttribute: string | undefined
}

export interface QueueDefinition {
  name: string
  attributes: Record<string, string>
}

export interface QueueTrigger {
  queue: string
  batchSize: number
  reportsItemFailures: boolean
}

export interface FunctionDefinition {
  name: string
  /** The bundle, relative to the package. */
  file: string
  exportName: string
  memoryMb: number
  /** The size of its /tmp. */
  diskMb: number
  timeoutMs: number
  /** Lambda's RecursiveLoop. */
  allowsLoops: boolean
  servesHttp: boolean
  queueTriggers: QueueTrigger[]
  schedulesMs: number[]
  /** The queue that gets the record of a failed asynchronous invocation. */
  failureQueue: string | undefined
}

/** What serverless.yml declares, with every variable and reference resolved. */
export interface Stack {
  environment: Record<string, string>
  tables: TableDefinition[]
  queues: QueueDefinition[]
  buckets: string[]
  functions: FunctionDefinition[]
}

export function queueArn(name: string): string {
  return `arn:aws:sqs:${REGION}:${ACCOUNT_ID}:${name}`
}

export function queueUrl(endpoint: string, name: string): string {
  return `${endpoint}/${ACCOUNT_ID}/${name}`
}

export function functionArn(name: string): string {
  return `arn:aws:lambda:${REGION}:${ACCOUNT_ID}:function:${name}`
}

/** All that a function needs to reach the emulated services, and nothing that could reach a real account. */
export function functionEnvironment(stack: Stack, endpoint: string): Record<string, string> {
  const declared = Object.entries(stack.environment).map(([name, value]) => [
    name,
    value.replace(ENDPOINT_PLACEHOLDER, endpoint),
  ])
  return {
    ...Object.fromEntries(declared),
    MILLRACE_LOG: 'faults',
    MILLRACE_SHARED_DISK: 'true',
    AWS_REGION: REGION,
    AWS_ACCESS_KEY_ID: 'local',
    AWS_SECRET_ACCESS_KEY: 'local',
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
    AWS_ENDPOINT_URL_DYNAMODB: endpoint,
    AWS_ENDPOINT_URL_SQS: endpoint,
    AWS_ENDPOINT_URL_S3: endpoint,
    AWS_ENDPOINT_URL_LAMBDA: endpoint,
    AWS_ENDPOINT_URL_KINESIS: endpoint,
  }
}
