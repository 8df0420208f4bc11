import { CloudFormationClient, DescribeStacksCommand } from '@aws-sdk/client-cloudformation'
import { ListQueuesCommand, SQSClient } from '@aws-sdk/client-sqs'
import { ApplicationIndex } from '../../control/applications/application-index.js'
import { deleteUnder } from '../../control/checkpoints/object-cleanup.js'
import type { Variables } from '../../core/settings/variables.js'
import { clientOptions } from '../../platform/aws/client-options.js'
import { clusterSettingsOf, createPorts } from '../../platform/aws/ports.js'
import { S3Bucket } from '../../platform/aws/s3-bucket.js'
import { unless } from '../../platform/aws/service-error.js'
import { SqsInboxes } from '../../platform/aws/sqs-queues.js'
import { notDeployed, type Target } from './target.js'

const TIMEOUT_MS = 20_000

export type StackOutputs = Partial<Record<'HttpApiUrl' | 'Table' | 'Bucket' | 'EventsQueueUrl', string>>

export async function outputsOf(target: Target): Promise<StackOutputs> {
  const client = new CloudFormationClient(clientOptions(target.environment, 'CLOUDFORMATION', TIMEOUT_MS))
  const answer = await unless(['ValidationError'], client.send(new DescribeStacksCommand({ StackName: target.name })))
  const [stack] = answer?.Stacks ?? []
  if (!stack) throw notDeployed(target)
  return Object.fromEntries((stack.Outputs ?? []).map(({ OutputKey, OutputValue }) => [OutputKey, OutputValue]))
}

/** What a function of the stack would see. Undefined for a stack whose first deployment never finished. */
export function environmentOf(target: Target, { Table, Bucket, EventsQueueUrl }: StackOutputs): Variables | undefined {
  if (!Table || !Bucket || !EventsQueueUrl) return undefined
  return {
    ...target.environment,
    MILLRACE_TABLE: Table,
    MILLRACE_BUCKET: Bucket,
    MILLRACE_EVENTS_QUEUE_URL: EventsQueueUrl,
    MILLRACE_INBOX_PREFIX: `${target.name}-in-`,
    MILLRACE_LOG: 'faults',
  }
}

export async function liveApplicationIds(environment: Variables): Promise<string[]> {
  const index = new ApplicationIndex(createPorts(environment).table, clusterSettingsOf(environment))
  const ids: string[] = []
  let after: string | undefined
  do {
    // A removal that was cut short may have taken the table already.
    const page = await unless(['ResourceNotFoundException'], index.list({ live: true, after }))
    ids.push(...(page?.items ?? []).map(({ id }) => id))
    after = page?.next
  } while (after !== undefined)
  return ids
}

/** CloudFormation deletes only an empty bucket. */
export async function emptyBucket(environment: Variables): Promise<void> {
  await unless(['NoSuchBucket'], deleteUnder(new S3Bucket(environment), ''))
}

/** Inboxes are made while jobs run, so CloudFormation does not know of them. */
export async function deleteInboxes(environment: Variables): Promise<void> {
  const client = new SQSClient(clientOptions(environment, 'SQS', TIMEOUT_MS))
  const inboxes = new SqsInboxes(environment)
  const QueueNamePrefix = `${environment.MILLRACE_INBOX_PREFIX}container_`
  let NextToken: string | undefined
  do {
    const page = await client.send(new ListQueuesCommand({ QueueNamePrefix, MaxResults: 1000, NextToken }))
    for (const url of page.QueueUrls ?? []) await inboxes.delete(url.slice(url.lastIndexOf('container_')))
    NextToken = page.NextToken
  } while (NextToken)
}
