import { KinesisClient } from '@aws-sdk/client-kinesis'
import { NodeHttpHandler } from '@smithy/node-http-handler'
import type { TaskContext } from '../../engine/api/task-context.js'
import { clientConfig } from '../aws/client-config.js'
import { type AwsOptions, checkAwsOptions } from '../aws/options.js'
import { requiredText } from '../options.js'
import { taskResource } from '../task-resource.js'

export interface KinesisStream {
  name: string
  /** For messages. */
  label: string
  address: { StreamName: string } | { StreamARN: string }
  client(context: TaskContext): KinesisClient
}

export function kinesisStream(stream: string, aws: AwsOptions | undefined): KinesisStream {
  checkAwsOptions(aws)
  const isArn = requiredText(stream, 'stream').startsWith('arn:')
  const connect = (): KinesisClient => {
    const config = clientConfig('KINESIS', {
      ...aws,
      region: aws?.region ?? (isArn ? stream.split(':')[3] : undefined),
    })
    // The SDK would speak HTTP/2, which only enhanced fan-out needs, and emulators lack.
    return new KinesisClient({ ...config, requestHandler: new NodeHttpHandler(config.requestHandler) })
  }
  return {
    name: stream.replace(/^arn:.*\//, ''),
    label: `Kinesis stream ${stream}`,
    address: isArn ? { StreamARN: stream } : { StreamName: stream },
    client: taskResource(connect, (client) => client.destroy()),
  }
}
