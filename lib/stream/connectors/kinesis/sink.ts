import { randomUUID } from 'node:crypto'
import { PutRecordsCommand } from '@aws-sdk/client-kinesis'
import { toJson } from '../../../core/codec/json.js'
import type { Sink } from '../../engine/api/sink.js'
import type { TaskContext } from '../../engine/api/task-context.js'
import type { AwsOptions } from '../aws/options.js'
import { type Refused, sendUntilAccepted } from '../aws/retry-entries.js'
import { inBatches } from '../messages/batches.js'
import { BatchingWriter } from '../messages/batching-writer.js'
import { bytesFrom, checkBytes, textFrom } from '../messages/encoding.js'
import { checkFunctions, checkOptions } from '../options.js'
import { type KinesisStream, kinesisStream } from './client.js'

const BATCH_RECORDS = 500
const BATCH_BYTES = 5 * 1024 * 1024
const RECORD_BYTES = 1024 * 1024

export interface KinesisSinkOptions<T> {
  /** A name or an ARN. */
  stream: string
  /** Records with the same key go to the same shard. By default they are spread at random. */
  partitionKey?: (record: T) => string
  /** JSON by default. */
  encode?: (record: T) => string | Uint8Array
  aws?: AwsOptions
}

interface Entry {
  Data: Uint8Array
  PartitionKey: string
  bytes: number
}

async function putRecords(stream: KinesisStream, entries: Entry[], context: TaskContext): Promise<Refused<Entry>> {
  const Records = entries.map(({ Data, PartitionKey }) => ({ Data, PartitionKey }))
  const { Records: results = [] } = await stream
    .client(context)
    .send(new PutRecordsCommand({ ...stream.address, Records }))
  return {
    entries: entries.filter((_, index) => !results[index]?.SequenceNumber),
    reason: results.find((result) => result.ErrorCode)?.ErrorCode,
  }
}

/**
 * Writes at least once. Records that Kinesis refuses are sent again, and may then follow later ones.
 *
 * @example
 * clicks.to(kinesisSink({ stream: 'clicks', partitionKey: (click) => click.user }))
 */
export function kinesisSink<T = unknown>(options: KinesisSinkOptions<T>): Sink<T> {
  checkOptions(options, ['stream', 'partitionKey', 'encode', 'aws'], 'kinesisSink')
  checkFunctions(options, ['partitionKey', 'encode'])
  const { partitionKey = () => randomUUID(), encode = toJson } = options
  const stream = kinesisStream(options.stream, options.aws)
  return {
    name: 'kinesis',
    open: (context) =>
      new BatchingWriter<T, Entry>({
        maxBuffered: BATCH_RECORDS,
        toEntry(record) {
          const Data = bytesFrom(encode(record), 'encode')
          const PartitionKey = textFrom(partitionKey(record), 'partitionKey', 256)
          return {
            Data,
            PartitionKey,
            bytes: checkBytes(Data.length + Buffer.byteLength(PartitionKey), RECORD_BYTES, 'Kinesis'),
          }
        },
        async send(entries) {
          for (const batch of inBatches(entries, BATCH_RECORDS, BATCH_BYTES, ({ bytes }) => bytes)) {
            await sendUntilAccepted(batch, stream.label, context, (left) => putRecords(stream, left, context))
          }
        },
      }),
  }
}
