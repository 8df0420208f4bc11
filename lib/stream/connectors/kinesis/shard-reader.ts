import { setTimeout as sleep } from 'node:timers/promises'
import {
  GetRecordsCommand,
  type GetRecordsOutput,
  GetShardIteratorCommand,
  type GetShardIteratorInput,
  type _Record as KinesisRecord,
} from '@aws-sdk/client-kinesis'
import type { ReadContext } from '../../engine/api/source.js'
import { readPatiently } from '../aws/throttled-reads.js'
import { type LossOptions, reportLoss } from '../messages/loss.js'
import type { KinesisStream } from './client.js'
import type { KinesisMessage, UnpackOptions } from './message.js'
import { describeExpiry, mayHaveExpired } from './retention.js'
import { listShards, POSITION_FORMAT, type ShardPosition, type ShardSplit } from './shards.js'
import { unpacker } from './unpacker.js'

/** A shard answers five reads a second. */
const MIN_POLL_MS = 200
/** A checkpoint waits for a whole batch, and one read may bring ten megabytes of small messages. */
const BATCH_MESSAGES = 500
/** How often a quiet shard's position notes that nothing has come. */
const QUIET_NOTE_MS = 60_000
/** How far a worker's clock may be ahead of the service's. */
const CLOCK_SKEW_MS = 60_000
/** For an iterator at a time. It grows with the time that the service takes for other calls. */
const SEEK_TIMEOUT_MS = 2000

export interface ShardRead {
  messages: KinesisMessage[]
  position: ShardPosition
}

/** Gives a shard's messages as they come, and ends when the shard has been closed and read. */
export class ShardReader {
  private readonly unpack: ReturnType<typeof unpacker>
  private iterator: string | undefined
  private seekTimeoutMs = SEEK_TIMEOUT_MS
  /** The next record should be the last one read. If it is, nothing after it has expired. */
  private expectsLastRecord: boolean
  /** A new reader begins among records that are expiring, and is not failed for those that it cannot outrun. */
  private isAtOldEnd: boolean

  constructor(
    private readonly stream: KinesisStream,
    private position: ShardPosition,
    private readonly options: LossOptions & UnpackOptions & { pollMs: number },
    private readonly context: ReadContext<ShardSplit, unknown>,
  ) {
    this.unpack = unpacker(options, context)
    this.expectsLastRecord = position.afterSequenceNumber !== undefined
    this.isAtOldEnd = !this.expectsLastRecord && position.readToMs === undefined
  }

  async *read(): AsyncGenerator<ShardRead> {
    const { stream, context } = this
    for (;;) {
      const askedMs = Date.now()
      if (this.position.afterSequenceNumber === undefined) await this.checkUnreadShard()
      const page = await readPatiently(context, stream.label, () => this.nextPage())
      if (page === 'gone') return
      const records = page ? await this.unreadOf(page) : []
      yield* this.batchesOf(records)
      if (page && !page.NextShardIterator) return
      this.iterator = page?.NextShardIterator
      const { readToMs } = this.position
      if (readToMs !== undefined && !mayHaveExpired(readToMs)) this.isAtOldEnd = false
      if (records.length > 0) {
        // So far behind, an iterator can be overtaken by expiry, and would go on from the oldest record.
        if (readToMs !== undefined && mayHaveExpired(readToMs)) this.iterator = undefined
      } else if (page?.MillisBehindLatest !== undefined && !this.expectsLastRecord) {
        const quietToMs = askedMs - page.MillisBehindLatest
        if (quietToMs >= (readToMs ?? 0) + QUIET_NOTE_MS) {
          this.position = { ...this.position, version: POSITION_FORMAT.version, readToMs: quietToMs }
          yield { messages: [], position: this.position }
        }
      }
      const caughtUp = page?.MillisBehindLatest === 0 && records.length === 0
      const waitMs = Math.max(caughtUp ? this.options.pollMs : 0, MIN_POLL_MS)
      await sleep(Math.max(askedMs + waitMs - Date.now(), 0), undefined, { signal: context.signal })
    }
  }

  /** `undefined` asks for another try, with a new iterator. */
  private async nextPage(): Promise<GetRecordsOutput | 'gone' | undefined> {
    const { stream, context } = this
    const { split } = context
    const client = stream.client(context)
    try {
      this.iterator ??= await this.newIterator()
      if (this.iterator === undefined) return undefined
      const StreamARN = 'StreamARN' in stream.address ? stream.address.StreamARN : undefined
      return await client.send(new GetRecordsCommand({ ShardIterator: this.iterator, StreamARN }))
    } catch (error) {
      const { name, message } = error as Error
      // An iterator lasts five minutes, and backpressure may last longer.
      if (name === 'ExpiredIteratorException') return undefined
      if (name === 'InvalidArgumentException' && this.isAheadOfService(message)) return undefined
      if (name === 'InvalidArgumentException' && message.includes('StartingSequenceNumber')) {
        const isExpired = mayHaveExpired(this.position.arrivedAtMs ?? 0) && !message.includes('from this stream')
        if (isExpired) await this.checkExpiry()
        else
          this.lose(`${stream.label} does not know the job's place in ${split.shardId}. It was deleted and made again.`)
        this.position = { version: POSITION_FORMAT.version }
        this.expectsLastRecord = false
        return undefined
      }
      if (name !== 'ResourceNotFoundException') throw error
      if ((await listShards(stream, context)).some(({ id }) => id === split.id)) throw error
      this.lose(`${stream.label}, ${split.shardId}, was closed, and has expired before it was read to its end.`)
      return 'gone'
    }
  }

  /** kinesalite never answers for a time after its last record. That is no outage, if it answers for the shard's end. */
  private async newIterator(): Promise<string | undefined> {
    const client = this.stream.client(this.context)
    const request = this.iteratorRequest()
    const abortSignal = request.Timestamp && AbortSignal.timeout(this.seekTimeoutMs)
    try {
      return (await client.send(new GetShardIteratorCommand(request), { abortSignal })).ShardIterator
    } catch (error) {
      if (!abortSignal?.aborted) throw error
      const startedMs = performance.now()
      await client.send(new GetShardIteratorCommand({ ...request, ShardIteratorType: 'LATEST', Timestamp: undefined }))
      this.seekTimeoutMs = SEEK_TIMEOUT_MS + 2 * Math.ceil(performance.now() - startedMs)
      return undefined
    }
  }

  private iteratorRequest(): GetShardIteratorInput {
    const { afterSequenceNumber: StartingSequenceNumber, fromMs, readToMs = 0 } = this.position
    const shard = { ...this.stream.address, ShardId: this.context.split.shardId }
    if (StartingSequenceNumber !== undefined) {
      this.expectsLastRecord ||= readToMs > 0 && mayHaveExpired(readToMs)
      const ShardIteratorType = this.expectsLastRecord ? 'AT_SEQUENCE_NUMBER' : 'AFTER_SEQUENCE_NUMBER'
      return { ...shard, ShardIteratorType, StartingSequenceNumber }
    }
    if (fromMs === undefined) return { ...shard, ShardIteratorType: 'TRIM_HORIZON' }
    return { ...shard, ShardIteratorType: 'AT_TIMESTAMP', Timestamp: new Date(fromMs) }
  }

  /** Kinesis refuses a time that its own clock has not reached. */
  private isAheadOfService(message: string): boolean {
    const { fromMs } = this.position
    return /timestamp/i.test(message) && fromMs !== undefined && Math.abs(Date.now() - fromMs) < CLOCK_SKEW_MS
  }

  private async unreadOf({
    Records,
    MillisBehindLatest,
    NextShardIterator,
  }: GetRecordsOutput): Promise<KinesisRecord[]> {
    if (!Records || !this.expectsLastRecord) return Records ?? []
    const { afterSequenceNumber, afterSubSequenceNumber, arrivedAtMs = 0 } = this.position
    const [first] = Records
    // An empty page proves nothing before the shard's end, nor about a record that is too young to expire.
    const isAtEnd = MillisBehindLatest === 0 || !NextShardIterator
    if (!first && !(isAtEnd && mayHaveExpired(arrivedAtMs))) return []
    this.expectsLastRecord = false
    if (first?.SequenceNumber === afterSequenceNumber)
      return Records.slice(afterSubSequenceNumber === undefined ? 1 : 0)
    await this.checkExpiry()
    return Records
  }

  /** With no record to look for, only the time can tell. */
  private async checkUnreadShard(): Promise<void> {
    const { readToMs } = this.position
    if (this.iterator === undefined && readToMs !== undefined && mayHaveExpired(readToMs)) await this.checkExpiry()
  }

  private async checkExpiry(): Promise<void> {
    const { stream, position, context } = this
    const { split } = context
    const { readToMs } = position
    if (readToMs === undefined) {
      // A position of version 1 has no time, so a shard that was only quiet looks the same.
      context.warn(
        `The last record that was read from ${stream.label}, ${split.shardId}, has expired. If the job was stopped or ` +
          "behind for longer than the stream's retention, later ones have too.",
      )
      return
    }
    const what = await describeExpiry(stream, split.shardId, { ...position, readToMs }, context)
    if (what && this.isAtOldEnd) context.warn(`${what} Reading goes on from the oldest message.`)
    else if (what) this.lose(what)
  }

  private *batchesOf(records: KinesisRecord[]): Generator<ShardRead> {
    const { afterSequenceNumber: partlyRead, afterSubSequenceNumber: readTo = -1 } = this.position
    let messages: KinesisMessage[] = []
    const batchUpTo = (record: KinesisRecord, afterSubSequenceNumber?: number): ShardRead => {
      const arrivedAtMs = record.ApproximateArrivalTimestamp?.getTime() ?? Date.now()
      this.position = {
        version: POSITION_FORMAT.version,
        afterSequenceNumber: record.SequenceNumber,
        ...(afterSubSequenceNumber !== undefined && { afterSubSequenceNumber }),
        arrivedAtMs,
        readToMs: arrivedAtMs,
      }
      const batch = { messages, position: this.position }
      messages = []
      return batch
    }
    for (const record of records) {
      const all = this.unpack(record, record.SequenceNumber === partlyRead)
      for (const message of all) {
        const { sequenceNumber, subSequenceNumber = 0 } = message
        if (sequenceNumber === partlyRead && subSequenceNumber <= readTo) continue
        if (messages.push(message) < BATCH_MESSAGES) continue
        yield batchUpTo(record, message === all.at(-1) ? undefined : subSequenceNumber)
      }
    }
    const last = records.at(-1)
    if (last) yield batchUpTo(last)
  }

  private lose(what: string): void {
    reportLoss({ what }, this.options, this.context)
  }
}
