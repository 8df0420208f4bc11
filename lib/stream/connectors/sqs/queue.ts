import { GetQueueUrlCommand, SQSClient } from '@aws-sdk/client-sqs'
import type { TaskContext } from '../../engine/api/task-context.js'
import { clientConfig } from '../aws/client-config.js'
import { explainAwsError } from '../aws/errors.js'
import { type AwsOptions, checkAwsOptions } from '../aws/options.js'
import { requiredText } from '../options.js'
import { taskResource } from '../task-resource.js'

/** The most that any call to SQS takes or gives. */
export const BATCH_MESSAGES = 10

export interface QueueConnection {
  client: SQSClient
  QueueUrl: string
}

export interface SqsQueue {
  /** For messages. */
  label: string
  connect(context: TaskContext): Promise<QueueConnection>
}

export function sqsQueue(queue: string, aws: AwsOptions | undefined): SqsQueue {
  checkAwsOptions(aws)
  const label = `SQS queue ${requiredText(queue, 'queue')}`
  const region = aws?.region ?? /^https:\/\/sqs\.([\w-]+)\.amazonaws\./.exec(queue)?.[1]
  const clientFor = taskResource(
    // Or a queue's URL would lead a local run past its emulator.
    () => new SQSClient({ ...clientConfig('SQS', { ...aws, region }), useQueueUrlAsEndpoint: false }),
    (client) => client.destroy(),
  )
  const connect = async (context: TaskContext): Promise<QueueConnection> => {
    const client = clientFor(context)
    if (queue.includes('://')) return { client, QueueUrl: queue }
    const { QueueUrl = '' } = await client
      .send(new GetQueueUrlCommand({ QueueName: queue }))
      .catch((error: unknown) => {
        throw explainAwsError(error, label)
      })
    return { client, QueueUrl }
  }
  return { label, connect: taskResource(connect, () => {}) }
}
