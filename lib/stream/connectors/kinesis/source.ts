import { setTimeout as sleep } from 'node:timers/promises'
import { GetRecordsCommand, GetShardIteratorCommand, ListShardsCommand } from '@aws-sdk/client-kinesis'
import type { Duration } from '../../../core/settings/units.js'
import type { Source, Split } from '../../engine/api/source.js'
import type { TaskContext } from '../../engine/api/task-context.js'
import { explainAwsError, isThrottling } from '../aws/errors.js'
import type { AwsOptions } from '../aws/options.js'
import { Backoff } from '../messages/backoff.js'
import {
  DECODE_OPTIONS,
  type DecodeOptions,
  messageDecoder,
  messageText,
  type SourceMessage,
} from '../messages/decoding.js'
import { parseStart, type StartFrom } from '../messages/start.js'
import { checkOptions, positiveMs } from '../options.js'
import { type ConnectorFormat, checkVersion, type Versioned } from '../stored-version.js'
import { type KinesisStream, kinesisStream } from './client.js'

/** A shard answers five reads a second. */
const MIN_POLL_MS = 200

export interface KinesisMessage extends SourceMessage {
  readonly value: Uint8Array
  readonly shardId: string
  readonly sequenceNumber: string
  readonly partitionKey: string
}

export interface KinesisSourceOptions<T> extends DecodeOptions<T, KinesisMessage> {
  /** A name or an ARN. */
  stream: string
  /** `earliest` by default. */
  startFrom?: StartFrom
  /** How often a shard that has been read to its end is asked for more. 500 ms by default. */
  pollEvery?: Duration
  /** How often to look for new shards, apart from when one ends. A minute by default. */
  discoverEvery?: Duration
  aws?: AwsOptions
}

interface ShardSplit extends Split {
  shardId: string
}

/** With neither field, the oldest record. */
interface ShardPosition extends Versioned {
  afterSequenceNumber?: string
  fromMs?: number
}

const POSITION_FORMAT: ConnectorFormat = { connector: 'the Kinesis source', version: 1 }

/** Throttling is waited out for as long as it lasts, since a restart would only add to it. */
async function patiently<T>({ label }: KinesisStream, context: TaskContext, call: () => Promise<T>): Promise<T> {
  for (const backoff = new Backoff(context.signal); ; await backoff.wait()) {
    try {
      return await call()
    } catch (error) {
      if (!isThrottling(error)) throw explainAwsError(error, label)
      if (backoff.exhausted) context.warn(`${label} has throttled reads for over a minute. Do other readers share it?`)
    }
  }
}

async function listShards(stream: KinesisStream, name: string, context: TaskContext): Promise<ShardSplit[]> {
  const splits: ShardSplit[] = []
  const idOf = (shardId: string): string => `${name}/${shardId}`
  let NextToken: string | undefined
  do {
    const command = new ListShardsCommand(NextToken ? { NextToken } : stream.address)
    const page = await patiently(stream, context, () => stream.client(context).send(command))
    for (const { ShardId: shardId = '', ParentShardId, AdjacentParentShardId } of page.Shards ?? []) {
      const parentIds = [ParentShardId, AdjacentParentShardId].flatMap((parent) => (parent ? [idOf(parent)] : []))
      splits.push({ id: idOf(shardId), shardId, parentIds })
    }
    NextToken = page.NextToken
  } while (NextToken)
  return splits
}

function iteratorCommand(
  { address }: KinesisStream,
  ShardId: string,
  position: ShardPosition,
): GetShardIteratorCommand {
  const { afterSequenceNumber, fromMs } = position
  const shard = { ...address, ShardId }
  return new GetShardIteratorCommand(
    afterSequenceNumber !== undefined
      ? { ...shard, ShardIteratorType: 'AFTER_SEQUENCE_NUMBER', StartingSequenceNumber: afterSequenceNumber }
      : fromMs !== undefined
        ? { ...shard, ShardIteratorType: 'AT_TIMESTAMP', Timestamp: new Date(fromMs) }
        : { ...shard, ShardIteratorType: 'TRIM_HORIZON' },
  )
}

/** Gives a shard's messages as they come, and ends when the shard has been closed and read. */
async function* pollShard(
  stream: KinesisStream,
  shardId: string,
  start: ShardPosition,
  pollMs: number,
  context: TaskContext,
): AsyncGenerator<KinesisMessage[]> {
  const client = stream.client(context)
  const { signal } = context
  let position = start
  let ShardIterator: string | undefined
  for (;;) {
    const askedMs = Date.now()
    const page = await patiently(stream, context, async () => {
      ShardIterator ??= (await client.send(iteratorCommand(stream, shardId, position))).ShardIterator
      const StreamARN = 'StreamARN' in stream.address ? stream.address.StreamARN : undefined
      // An iterator lasts five minutes, and backpressure may last longer.
      return client.send(new GetRecordsCommand({ ShardIterator, StreamARN })).catch((error: Error) => {
        if (error.name !== 'ExpiredIteratorException') throw error
      })
    })
    const messages = (page?.Records ?? []).map((record) => ({
      shardId,
      sequenceNumber: record.SequenceNumber ?? '',
      partitionKey: record.PartitionKey ?? '',
      timestampMs: record.ApproximateArrivalTimestamp?.getTime() ?? askedMs,
      value: record.Data ?? new Uint8Array(),
      text: messageText,
    }))
    if (messages.length > 0) {
      position = { version: POSITION_FORMAT.version, afterSequenceNumber: messages.at(-1)?.sequenceNumber }
      yield messages
    }
    if (page && !page.NextShardIterator) return
    ShardIterator = page?.NextShardIterator
    const caughtUp = page?.MillisBehindLatest === 0 && messages.length === 0
    await sleep(Math.max(askedMs + (caughtUp ? pollMs : MIN_POLL_MS) - Date.now(), 0), undefined, { signal })
  }
}

/**
 * Reads a stream exactly once, each shard with its own watermark, and after resharding each parent before its children.
 *
 * @example
 * env.from(kinesisSource<Click>({ stream: 'clicks' })).withEventTime({ outOfOrder: '5s', idleAfter: '1m' })
 */
export function kinesisSource<T = unknown>(options: KinesisSourceOptions<T>): Source<T> {
  checkOptions(
    options,
    ['stream', 'startFrom', 'pollEvery', 'discoverEvery', 'aws', ...DECODE_OPTIONS],
    'kinesisSource',
  )
  const stream = kinesisStream(options.stream, options.aws)
  const name = options.stream.replace(/^arn:.*\//, '')
  const start = parseStart(options.startFrom)
  const pollMs = Math.max(positiveMs(options.pollEvery ?? 500, 'pollEvery'), MIN_POLL_MS)
  const decode = messageDecoder(
    options,
    ({ shardId, sequenceNumber }) => `${stream.label}, ${shardId}, record ${sequenceNumber}`,
  )

  const source: Source<T, ShardSplit, ShardPosition | undefined> = {
    name: 'kinesis',
    bounded: false,
    discoverEveryMs: positiveMs(options.discoverEvery ?? '1m', 'discoverEvery'),
    splits: (context) => listShards(stream, name, context),
    async *read(context) {
      checkVersion(context.position, POSITION_FORMAT)
      // `latest` becomes a time at once, so that a restart before the first record skips nothing.
      const fromMs =
        typeof start === 'number' ? start : start === 'latest' && !context.discovered ? Date.now() : undefined
      const position = context.position ?? { version: POSITION_FORMAT.version, fromMs }
      yield { records: [], position }
      for await (const messages of pollShard(stream, context.split.shardId, position, pollMs, context)) {
        const afterSequenceNumber = messages.at(-1)?.sequenceNumber
        yield { ...decode(messages, context), position: { version: POSITION_FORMAT.version, afterSequenceNumber } }
      }
    },
  }
  return source
}
