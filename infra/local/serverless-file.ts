import { parse } from 'yaml'
import { z } from 'zod'
import {
  ENDPOINT_PLACEHOLDER,
  type FunctionDefinition,
  type QueueDefinition,
  queueArn,
  queueUrl,
  REGION,
  type Stack,
  type TableDefinition,
} from './stack.js'

const STAGE = 'local'
/** Tokens, roles and alarms. */
const ONLY_ON_AWS = /\$\{file\(infra\/aws\/[\w-]+\.yml\)\}/g
const RATE_UNITS_MS: Record<string, number> = { minute: 60_000, hour: 3_600_000, day: 86_400_000 }

const properties = z.record(z.string(), z.unknown())
const resource = z.object({ Type: z.string(), Properties: properties.default({}) })
type Resource = z.infer<typeof resource>

const serverlessFile = z.object({
  service: z.string(),
  provider: z.object({ environment: properties }),
  functions: properties,
  resources: z.array(z.object({ Resources: z.record(z.string(), resource) }).nullable()),
})

const queueOfArn = z.string().transform((arn) => arn.slice(arn.lastIndexOf(':') + 1))

const serverlessFunction = z.object({
  handler: z.string(),
  memorySize: z.number(),
  ephemeralStorageSize: z.number().default(512),
  timeout: z.number(),
  recursiveLoop: z.enum(['Allow', 'Terminate']).default('Terminate'),
  maximumRetryAttempts: z.literal(0, 'the local cloud does not retry invocations').optional(),
  destinations: z.object({ onFailure: z.object({ type: z.literal('sqs'), arn: queueOfArn }) }).optional(),
  events: z
    .array(
      z.strictObject({
        httpApi: z.unknown().optional(),
        schedule: z.string().optional(),
        sqs: z
          .strictObject({
            arn: queueOfArn,
            batchSize: z.number().max(10).default(10),
            maximumConcurrency: z.number().optional(),
            functionResponseType: z.literal('ReportBatchItemFailures').optional(),
          })
          .optional(),
      }),
    )
    .default([]),
})

const tableProperties = z.object({
  TableName: z.string(),
  BillingMode: z.string(),
  AttributeDefinitions: z.array(properties),
  KeySchema: z.array(z.object({ AttributeName: z.string(), KeyType: z.string() })),
  GlobalSecondaryIndexes: z.never('dynalite leaves secondary indexes stale after a crash').optional(),
  TimeToLiveSpecification: z.object({ AttributeName: z.string() }).optional(),
})

function unsupported(what: string): never {
  throw new Error(`serverless.yml uses ${what}, which the local cloud does not emulate.`)
}

function substituteVariables(text: string): string {
  const variables: Record<string, string> = {
    'self:service': serverlessFile.pick({ service: true }).parse(parse(text)).service,
    'sls:stage': STAGE,
    'aws:region': REGION,
  }
  return text
    .replace(ONLY_ON_AWS, 'null')
    .replace(/\$\{([^}]*)\}/g, (whole, name: string) => variables[name] ?? unsupported(whole))
}

function rateMs(schedule: string): number {
  const [, count, unit = ''] = /^rate\((\d+) (minute|hour|day)s?\)$/.exec(schedule) ?? []
  return Number(count) * (RATE_UNITS_MS[unit] ?? unsupported(`the schedule ${schedule}`))
}

function toFunction(name: string, declaration: unknown): FunctionDefinition {
  const { handler, memorySize, ephemeralStorageSize, timeout, recursiveLoop, destinations, events } =
    serverlessFunction.parse(declaration)
  const dot = handler.lastIndexOf('.')
  return {
    name,
    file: `${handler.slice(0, dot)}.mjs`,
    exportName: handler.slice(dot + 1),
    memoryMb: memorySize,
    diskMb: ephemeralStorageSize,
    timeoutMs: timeout * 1000,
    allowsLoops: recursiveLoop === 'Allow',
    servesHttp: events.some((event) => event.httpApi !== undefined),
    queueTriggers: events.flatMap(({ sqs }) =>
      sqs ? { queue: sqs.arn, batchSize: sqs.batchSize, reportsItemFailures: 'functionResponseType' in sqs } : [],
    ),
    schedulesMs: events.flatMap(({ schedule }) => (schedule ? rateMs(schedule) : [])),
    failureQueue: destinations?.onFailure.arn,
  }
}

function toTable(declaration: unknown): TableDefinition {
  const { TimeToLiveSpecification, ...creation } = tableProperties.parse(declaration)
  return { creation, timeToLiveAttribute: TimeToLiveSpecification?.AttributeName }
}

function toQueue(name: string, declaration: unknown): QueueDefinition {
  const attributes = Object.entries(properties.parse(declaration))
    .filter(([key]) => key !== 'QueueName')
    .map(([key, value]) => [key, typeof value === 'string' ? value : JSON.stringify(value)])
  return { name, attributes: Object.fromEntries(attributes) }
}

/** Reads serverless.yml for the stage `local`. A variable, reference or event that it cannot emulate is an error. */
export function parseServerlessFile(text: string): Stack {
  const file = serverlessFile.parse(parse(substituteVariables(text), { merge: true }))
  const prefix = `${file.service}-${STAGE}`
  const resources = Object.fromEntries(file.resources.flatMap((part) => Object.entries(part?.Resources ?? {})))

  const find = (id: string): Resource => resources[id] ?? unsupported(`a reference to ${id}`)
  const isQueue = (id: string): boolean => find(id).Type === 'AWS::SQS::Queue'
  const nameOf = (id: string): string => {
    const { TableName, QueueName, BucketName } = find(id).Properties
    return String(TableName ?? QueueName ?? BucketName ?? `${prefix}-${id.toLowerCase()}`)
  }
  const resolve = (value: unknown): unknown => {
    if (typeof value !== 'object' || value === null) return value
    if (Array.isArray(value)) return value.map(resolve)
    if ('Ref' in value) {
      const id = String(value.Ref)
      return isQueue(id) ? queueUrl(ENDPOINT_PLACEHOLDER, nameOf(id)) : nameOf(id)
    }
    if ('Fn::GetAtt' in value) {
      const [id, attribute] = z.tuple([z.string(), z.string()]).parse(value['Fn::GetAtt'])
      return isQueue(id) && attribute === 'Arn' ? queueArn(nameOf(id)) : unsupported(`${id}.${attribute}`)
    }
    return Object.fromEntries(
      Object.entries(value).map(([key, inner]) => [key, key.startsWith('Fn::') ? unsupported(key) : resolve(inner)]),
    )
  }
  const idsOf = (type: string): string[] => Object.keys(resources).filter((id) => find(id).Type === type)

  return {
    environment: z.record(z.string(), z.string()).parse(resolve(file.provider.environment)),
    tables: idsOf('AWS::DynamoDB::Table').map((id) => toTable(resolve(find(id).Properties))),
    queues: idsOf('AWS::SQS::Queue').map((id) => toQueue(nameOf(id), resolve(find(id).Properties))),
    buckets: idsOf('AWS::S3::Bucket').map(nameOf),
    functions: Object.entries(file.functions).map(([key, value]) => {
      // A function's own environment names what exists only on AWS.
      const { environment: _, ...declaration } = properties.parse(value)
      return toFunction(`${prefix}-${key}`, resolve(declaration))
    }),
  }
}
