import { InputError } from '../../protocol/failure.js'
import type { Source, SourceBatch, Split } from '../api/source.js'
import { decodeValues, encodeValues } from '../codec/values.js'
import { fromHost, preview } from '../failure.js'
import { EventTimeAssigner, type EventTimeRules } from '../time/event-time-assigner.js'
import { RateLimit } from '../time/rate-limit.js'
import { END_OF_TIME, NO_TIMESTAMP, START_OF_TIME } from '../time/watermark.js'
import { Operator, type OperatorContext } from './operator.js'
import { SplitReader, type SplitState } from './split-reader.js'

export interface SourcePlan {
  source: Source<unknown>
  eventTime?: EventTimeRules
  /** For all subtasks together. */
  recordsPerSecond?: number
}

/** Reads this subtask's share of a source's splits. Its task pulls records from it. */
export class SourceOperator extends Operator {
  /** Records emitted in this epoch. */
  emittedRecords = 0
  private readonly source: Source<unknown>
  private readonly assigner: EventTimeAssigner
  private readonly rateLimit: RateLimit | undefined
  private readers: SplitReader[] = []
  /** The splits being read, which take turns. */
  private reading: SplitReader[] = []
  /** The bounded splits still to come, last first. */
  private queued: SplitReader[] = []
  /** Finished splits that an unbounded source still lists, and that must not be read again. */
  private finished: SplitState[] = []

  constructor(context: OperatorContext, { source, eventTime, recordsPerSecond }: SourcePlan) {
    super(context)
    this.source = source
    this.assigner = new EventTimeAssigner(this, eventTime)
    if (recordsPerSecond) this.rateLimit = new RateLimit(recordsPerSecond / context.task.parallelism, context.clock)
  }

  override async open(states: unknown[]): Promise<void> {
    const { subtask, parallelism } = this.context.task
    const all = await this.allSplits((states as SplitState[][]).flat(), states.length > 0)
    const own = (finished: boolean): SplitState[] =>
      all.filter((state) => state.finished === finished).filter((_, index) => index % parallelism === subtask)
    this.finished = own(true)
    this.readers = own(false).map((state) => new SplitReader(this.source, state, this.assigner.addLane(), this.context))
  }

  /** Called once every operator of the chain is open. */
  start(): void {
    for (const reader of this.readers) reader.lane.emitWatermark(reader.state.watermarkMs)
    this.queued = this.readers.toReversed()
    this.startSplits()
  }

  process(): void {
    throw new Error('A source has no input.')
  }

  /** Emits up to `limit` records from the next split that has any. False if there is nothing to do for now. */
  emit(limit: number): boolean {
    for (let turns = this.reading.length; turns > 0; turns--) {
      const reader = this.reading.shift() as SplitReader
      if (reader.exhausted) {
        reader.lane.end()
        this.startSplits()
        return true
      }
      this.reading.push(reader)
      if (!reader.batch) continue
      const allowed = Math.min(limit, this.rateLimit?.available() ?? limit)
      if (allowed < 1 && reader.cursor < reader.batch.records.length) continue
      if (this.emitFrom(reader, allowed, false)) void reader.fetch()
      return true
    }
    return false
  }

  /** What a source cannot read again must be emitted ahead of the barrier. `more` is false if it is the last. */
  emitUnrepeatable(more: boolean): void {
    if (this.source.replayable) return
    for (const reader of this.reading) {
      if (reader.batch && this.emitFrom(reader, Number.POSITIVE_INFINITY, true) && more) void reader.fetch()
    }
  }

  /** Ends time without finishing the splits, so that a savepoint still has their positions. */
  end(): void {
    this.watermarkMs = END_OF_TIME
    this.context.output.watermark(END_OF_TIME)
  }

  override get reportedWatermarkMs(): number {
    return this.assigner.watermarkMs
  }

  override get nextClockMs(): number {
    const throttled = this.rateLimit !== undefined && this.reading.some((reader) => reader.batch)
    return Math.min(this.assigner.nextTickMs, throttled ? this.rateLimit.nextMs : Number.POSITIVE_INFINITY)
  }

  override onClock(nowMs: number): void {
    if (nowMs >= this.assigner.nextTickMs) this.assigner.tick(nowMs)
  }

  override snapshot(): SplitState[] {
    const states = this.readers.map((reader) => reader.state)
    return this.source.bounded ? states.filter((state) => !state.finished) : [...this.finished, ...states]
  }

  override close(): void {
    for (const reader of this.reading) reader.close()
  }

  private async allSplits(stored: SplitState[], restoring: boolean): Promise<SplitState[]> {
    if (restoring && this.source.bounded) return stored
    const known = new Map(stored.map((state) => [state.split.id, state]))
    const fresh = { position: this.source.startPosition, emitted: 0, watermarkMs: START_OF_TIME, finished: false }
    return (await this.listSplits()).map((split) => ({ ...(known.get(split.id) ?? fresh), split }))
  }

  /** Subtasks may list at different moments, so they all take the first list that any of them made. */
  private async listSplits(): Promise<readonly Split[]> {
    const { task, host } = this.context
    const splits = (await this.source.splits?.(task)) ?? [{ id: 'all' }]
    const ids = new Set<string>()
    for (const split of splits) {
      if (typeof split?.id !== 'string' || ids.has(split.id)) {
        throw new InputError(`Each split needs a string id of its own, but the source listed ${preview(split)}.`)
      }
      ids.add(split.id)
    }
    if (task.parallelism === 1) return splits
    const name = `splits-${encodeURIComponent(task.uid)}`
    return decodeValues(await fromHost(host.agree(name, encodeValues(splits)))) as Split[]
  }

  private startSplits(): void {
    while (this.queued.length > 0 && !(this.source.bounded && this.reading.length > 0)) {
      const reader = this.queued.pop() as SplitReader
      this.reading.push(reader)
      reader.start()
    }
    if (this.reading.length === 0) this.end()
  }

  /** True if that completed the reader's batch. */
  private emitFrom(reader: SplitReader, limit: number, regardless: boolean): boolean {
    const { records, timestampsMs, watermarkMs, sideOutputs = [] } = reader.batch as SourceBatch<unknown, unknown>
    const { backpressure } = this.context
    const first = reader.cursor
    const end = Math.min(records.length, first + Math.floor(limit))
    let index = first
    try {
      for (; index < end && (regardless || !backpressure.on); index++) {
        this.assigner.emit(reader.lane, records[index], timestampsMs && (timestampsMs[index] ?? NO_TIMESTAMP))
      }
    } catch (error) {
      throw this.context.fail(error, { record: records[index] })
    }
    reader.cursor = index
    this.emittedRecords += index - first
    this.rateLimit?.spend(index - first)
    if (index < records.length) return false
    for (const { to, record } of sideOutputs) this.emitTo(to, record, NO_TIMESTAMP)
    if (watermarkMs !== undefined) reader.lane.emitWatermark(watermarkMs)
    reader.completeBatch()
    return true
  }
}
