import type { Duration } from '../../../core/settings/units.js'
import type { ReadContext, Source } from '../../engine/api/source.js'
import type { AwsOptions } from '../aws/options.js'
import { DECODE_OPTIONS, type DecodeOptions, messageDecoder } from '../messages/decoding.js'
import type { LossOptions } from '../messages/loss.js'
import { parseStart, type StartFrom } from '../messages/start.js'
import { checkOptions, positiveMs } from '../options.js'
import { checkVersion } from '../stored-version.js'
import { kinesisStream } from './client.js'
import type { KinesisMessage, UnpackOptions } from './message.js'
import { ShardReader } from './shard-reader.js'
import { listShards, POSITION_FORMAT, type ShardPosition, type ShardSplit } from './shards.js'

export interface KinesisSourceOptions<T> extends DecodeOptions<T, KinesisMessage>, LossOptions, UnpackOptions {
  /** A name or an ARN. */
  stream: string
  /** `earliest` by default. A shard that is added later is read from its start. */
  startFrom?: StartFrom
  /** How often a shard that has been read to its end is asked for more. 500 ms by default. */
  pollEvery?: Duration
  /** How often to look for new shards, apart from when one ends. A minute by default. */
  discoverEvery?: Duration
  aws?: AwsOptions
}

type Start = ReturnType<typeof parseStart>

/** `latest` becomes a time, since Kinesis has no lasting name for the end of a shard. */
function positionAt(start: 'latest' | number): ShardPosition {
  if (start !== 'latest') return { version: POSITION_FORMAT.version, fromMs: start }
  const nowMs = Date.now()
  return { version: POSITION_FORMAT.version, fromMs: nowMs, readToMs: nowMs }
}

/** For a shard with no position: one that is new, or one that waited for its parents in a checkpoint of version 1. */
function firstPosition(start: Start, { split, discovered, warn }: ReadContext<ShardSplit, unknown>): ShardPosition {
  if (!discovered && typeof start === 'number') return positionAt(start)
  if (!discovered && start === 'latest') {
    warn(`The checkpoint does not say when the job began, so ${split.shardId} is read from its oldest record.`)
  }
  return { version: POSITION_FORMAT.version }
}

function originOf(label: string, { shardId, sequenceNumber, subSequenceNumber }: KinesisMessage): string {
  const part = subSequenceNumber === undefined ? '' : `, message ${subSequenceNumber}`
  return `${label}, ${shardId}, record ${sequenceNumber}${part}`
}

/**
 * Reads a stream exactly once, each shard with its own watermark, and after resharding each parent before its children.
 *
 * @example
 * env.from(kinesisSource<Click>({ stream: 'clicks' })).withEventTime({ outOfOrder: '5s', idleAfter: '1m' })
 */
export function kinesisSource<T = unknown>(options: KinesisSourceOptions<T>): Source<T> {
  const own = ['stream', 'startFrom', 'pollEvery', 'discoverEvery', 'skipLostMessages', 'skipMisrouted', 'aws']
  checkOptions(options, [...own, ...DECODE_OPTIONS], 'kinesisSource')
  const stream = kinesisStream(options.stream, options.aws)
  const start = parseStart(options.startFrom)
  const reading = { ...options, pollMs: positiveMs(options.pollEvery ?? 500, 'pollEvery') }
  const decode = messageDecoder(options, (message) => originOf(stream.label, message))

  const source: Source<T, ShardSplit, ShardPosition | undefined> = {
    name: 'kinesis',
    inputs: [`stream ${stream.name}`],
    bounded: false,
    discoverEveryMs: positiveMs(options.discoverEvery ?? '1m', 'discoverEvery'),
    splits: (context) => listShards(stream, context),
    ...(start !== 'earliest' && { startPositions: (splits) => new Array(splits.length).fill(positionAt(start)) }),
    async *read(context) {
      checkVersion(context.position, POSITION_FORMAT)
      const first = context.position ?? firstPosition(start, context)
      yield { records: [], position: first }
      for await (const { messages, position } of new ShardReader(stream, first, reading, context).read()) {
        yield { ...decode(messages, context), position }
      }
    },
  }
  return source
}
