import { DescribeStreamSummaryCommand } from '@aws-sdk/client-kinesis'
import { counted, instant } from '../../../core/figures.js'
import { InputError } from '../../../core/protocol/failure.js'
import type { TaskContext } from '../../engine/api/task-context.js'
import { readPatiently } from '../aws/throttled-reads.js'
import type { KinesisStream } from './client.js'
import type { ShardPosition } from './shards.js'

// Kinesis passes over expired records without a word, and sequence numbers do not show a gap. What can be known is
// whether the last record that was read is still there, and up to what time the shard was read.

const HOUR_MS = 3600_000
/** No stream keeps records for less. */
const MIN_RETENTION_HOURS = 24

export function mayHaveExpired(timeMs: number): boolean {
  return timeMs < Date.now() - MIN_RETENTION_HOURS * HOUR_MS
}

/** `undefined` if the job may not ask. */
async function retentionHours(stream: KinesisStream, context: TaskContext): Promise<number | undefined> {
  const command = new DescribeStreamSummaryCommand(stream.address)
  try {
    const answer = await readPatiently(context, stream.label, () => stream.client(context).send(command))
    return answer.StreamDescriptionSummary?.RetentionPeriodHours
  } catch (error) {
    if (error instanceof InputError) return undefined
    throw error
  }
}

/**
 * For a position whose record is gone, or that has none: says what expired unread, unless nothing can have. That is so
 * if the shard was quiet, and was read to a time that the stream still keeps.
 */
export async function describeExpiry(
  stream: KinesisStream,
  shardId: string,
  { arrivedAtMs = 0, readToMs }: ShardPosition & { readToMs: number },
  context: TaskContext,
): Promise<string | undefined> {
  const wasQuietAtHorizon = (hours: number): boolean => {
    const horizonMs = Date.now() - hours * HOUR_MS
    return arrivedAtMs < horizonMs && horizonMs <= readToMs
  }
  if (wasQuietAtHorizon(MIN_RETENTION_HOURS)) return undefined
  const hours = await retentionHours(stream, context)
  if (hours !== undefined && wasQuietAtHorizon(hours)) return undefined
  const retention =
    hours === undefined
      ? "The stream's retention is taken to be a day, since the job may not call DescribeStreamSummary."
      : `The stream's retention is ${counted(hours, 'hour')}.`
  return `${stream.label}, ${shardId}, was read up to ${instant(readToMs)}, and that place has expired. ${retention}`
}
