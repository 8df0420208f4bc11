import type { CheckpointRequest } from '../../../core/protocol/checkpoint.js'
import type { PassedOver } from '../../../core/protocol/passed-over.js'
import type { SourceMemory } from '../../state/source-memory.js'
import type { Flow, Source, SourceBatch } from '../api/source.js'
import { EventTimeAssigner, type EventTimeRules, type SplitTime } from '../time/event-time-assigner.js'
import { RateLimit } from '../time/rate-limit.js'
import { Silence } from '../time/silence.js'
import type { StoredAdvance } from '../time/wall-clock-advance.js'
import { END_OF_TIME, NO_TIMESTAMP } from '../time/watermark.js'
import { Operator, type OperatorContext, type TimeMetrics } from './operator.js'
import { PassedOverTally, type StoredTally } from './passed-over-tally.js'
import { Receipts, type StoredReceipts } from './receipts.js'
import { SplitDiscovery } from './split-discovery.js'
import { splitHolder } from './split-holder.js'
import type { Listing } from './split-lister.js'
import { SplitReader, type SplitState } from './split-reader.js'
import { SplitRoster, type StoredArchive } from './split-roster.js'

type SourceState = (SplitState | StoredArchive | StoredReceipts | StoredAdvance | StoredTally)[]

export interface SourcePlan {
  source: Source<unknown>
  eventTime?: EventTimeRules
  /** For all subtasks together. */
  recordsPerSecond?: number
  flows?: () => Flow[]
}

/** Reads this subtask's share of a source's splits. Its task pulls records from it. */
export class SourceOperator extends Operator {
  /** Records emitted in this epoch. */
  emittedRecords = 0
  declare readonly memory: SourceMemory<unknown> | undefined
  private readonly source: Source<unknown>
  private readonly assigner: EventTimeAssigner
  private readonly rateLimit: RateLimit | undefined
  private readonly tally = new PassedOverTally(this.context.task)
  private readonly roster: SplitRoster
  private readonly receipts: Receipts
  private readonly silence = new Silence(this.context.clock)
  private discovery: SplitDiscovery | undefined
  /** Idle, never ending, and of no split. It keeps time open for the splits that are yet to be discovered. */
  private standby: SplitTime | undefined
  /** Of no split either. It holds time back for those that a partial listing has left out. */
  private unlisted: SplitTime | undefined
  /** The splits being read, which take turns. */
  private reading: SplitReader[] = []
  /** The splits that wait for their turn or their parents, last first. */
  private queued: SplitReader[] = []
  /** Those whose batch a barrier forced out. They fetch once there is room, or each checkpoint would add a batch. */
  private readonly forced: SplitReader[] = []

  constructor(context: OperatorContext, { source, eventTime, recordsPerSecond, flows = () => [] }: SourcePlan) {
    super(context)
    this.source = source
    this.roster = new SplitRoster(source, flows, this.tally, context)
    if (!source.bounded && (source.splits || source.splitPages)) this.memory = this.roster.archive.memory
    this.receipts = new Receipts(source, context.task)
    this.assigner = new EventTimeAssigner(this, eventTime)
    if (recordsPerSecond) this.rateLimit = new RateLimit(recordsPerSecond / context.task.parallelism, context.clock)
  }

  override async open(states: unknown[]): Promise<void> {
    const { source, roster, context } = this
    const stored = (states as SourceState[]).flat()
    await this.receipts.restore(stored.filter((entry) => 'receipts' in entry))
    this.assigner.advance?.restore(stored.filter((entry) => 'advancedToMs' in entry))
    this.tally.restore(stored.filter((entry) => 'passedOver' in entry))
    const splits = stored.filter((entry) => 'split' in entry)
    const archives = stored.filter((entry) => 'archive' in entry)
    this.enqueue(await roster.open(splits, archives, states.length > 0))
    if (source.bounded || source.discoverEveryMs === undefined) return
    this.discovery = new SplitDiscovery(() => roster.list(() => this.states), source.discoverEveryMs, context)
    this.standby = this.assigner.addSplit()
    if (roster.partial) this.unlisted = this.assigner.addSplit()
  }

  /** Called once every operator of the chain is open. */
  start(): void {
    for (const { time, state } of this.queued.toReversed()) time.emitWatermark(state.watermarkMs)
    this.rest(this.roster.restingMs)
    this.startSplits()
    if (this.roster.partial) this.discovery?.look()
  }

  process(): void {
    throw new Error('A source has no input.')
  }

  /** Emits up to `limit` records from the next split that has any. False if there is nothing to do for now. */
  emit(limit: number): boolean {
    while (this.forced.length > 0) void this.forced.pop()?.fetch()
    if (this.takeNews()) return true
    for (let turns = this.reading.length; turns > 0; turns--) {
      const reader = this.reading.shift() as SplitReader
      if (reader.exhausted) {
        this.finish(reader)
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

  /** What a source cannot read again must be emitted ahead of the barrier. */
  emitUnrepeatable(): void {
    if (this.source.replayable) return
    for (const reader of this.reading) {
      if (reader.batch && this.emitFrom(reader, Number.POSITIVE_INFINITY, true)) this.forced.push(reader)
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

  get passedOver(): PassedOver[] {
    return this.tally.total
  }

  override timeMetrics(): TimeMetrics {
    const quietMs = this.silence.lengthMs(this.emittedRecords)
    const holder = splitHolder([...this.reading, ...this.queued.toReversed()], this.assigner.watermarkMs)
    const times = this.reading.map(({ time }) => time)
    return { holder: this.assigner.describeHolder(holder ?? { state: 'idle', silentMs: quietMs }, times) }
  }

  override get nextClockMs(): number {
    const throttled = this.rateLimit !== undefined && this.reading.some((reader) => reader.batch)
    const never = Number.POSITIVE_INFINITY
    return Math.min(this.assigner.nextTickMs, throttled ? this.rateLimit.nextMs : never, this.discovery?.dueMs ?? never)
  }

  override onClock(nowMs: number): void {
    if (nowMs >= this.assigner.nextTickMs) this.assigner.tick(nowMs)
    if (this.discovery && nowMs >= this.discovery.dueMs) this.discovery.look()
  }

  override async snapshot({ id: checkpointId }: CheckpointRequest): Promise<SourceState> {
    const { states } = this
    const splits = this.source.bounded
      ? states.filter(({ finished }) => !finished)
      : [...this.roster.snapshot(), ...states]
    const receipts = this.receipts.snapshot(checkpointId)
    await this.roster.ownership.announceEnded(checkpointId)
    return [...splits, ...receipts, ...(this.assigner.advance?.snapshot() ?? []), ...this.tally.snapshot()]
  }

  override async commit(checkpointId: number, last: boolean): Promise<void> {
    await this.receipts.acknowledge(checkpointId)
    if (!last && !this.source.bounded)
      await this.roster.ownership.askAfterParents(
        this.queued.map(({ split }) => split),
        checkpointId,
      )
  }

  override close(): void {
    for (const reader of this.reading) reader.close()
  }

  private get states(): SplitState[] {
    return [...this.reading, ...this.queued.toReversed()].map((reader) => reader.state)
  }

  private enqueue(states: SplitState[]): SplitReader[] {
    const readers = states.map((state) => {
      const time = this.assigner.addSplit()
      this.assigner.resumeSilence(time, state.silentMs)
      return new SplitReader(this.source, state, time, this.tally, this.context)
    })
    this.queued = [...readers.toReversed(), ...this.queued]
    return readers
  }

  private startSplits(): void {
    const { bounded, maxOpenSplits = Number.POSITIVE_INFINITY } = this.source
    const maxOpen = bounded ? 1 : Math.max(maxOpenSplits, 1)
    for (let index = this.queued.length - 1; index >= 0 && this.reading.length < maxOpen; index--) {
      const reader = this.queued[index] as SplitReader
      if (!bounded && !this.roster.ownership.isReady(reader.split)) continue
      this.queued.splice(index, 1)
      this.reading.push(reader)
      reader.start()
    }
    if (this.reading.length + this.queued.length === 0 && !this.discovery) this.end()
  }

  private finish(reader: SplitReader): void {
    this.roster.finish(reader.state)
    // Its children may be unknown yet, and until they have times, its own must hold time back for them. But a
    // split that comes back whenever it has grown would have the source listed without a pause.
    if (this.discovery && this.queued.length === 0 && !this.roster.listsOwn) this.discovery.look(reader.time)
    else this.endTime(reader.time)
    this.startSplits()
    this.lookForMore()
  }

  private endTime(time: SplitTime): void {
    if (this.standby) {
      // No end of input will follow, so what the last records say of time must be said now.
      time.generator.onPeriodic?.(time)
      this.rest(time.watermarkMs)
    }
    this.assigner.endSplit(time)
  }

  /** Where time stands when nothing is being read. */
  private rest(watermarkMs: number): void {
    this.standby?.emitWatermark(watermarkMs)
    this.standby?.markIdle()
  }

  /** What was learned outside the task's turn may move time, so it is acted on here. */
  private takeNews(): boolean {
    const hasListed = this.discovery?.take((listing, endedTimes) => this.adopt(listing, endedTimes))
    if (!this.roster.ownership.takeNews() && !hasListed) return false
    this.startSplits()
    this.lookForMore()
    return true
  }

  private adopt(listing: Listing, endedTimes: SplitTime[]): void {
    const { roster, assigner } = this
    const states = roster.take(listing)
    for (const reader of [...this.reading, ...this.queued]) {
      reader.split = roster.ownership.latest(reader.split) ?? reader.split
    }
    for (const { time, state } of this.enqueue(states)) {
      this.holdBack(time)
      // One that waited for this listing since a restore takes its time up where it left it.
      if (!roster.listsOwn) time.emitWatermark(state.watermarkMs)
    }
    if (roster.partial && !this.unlisted) {
      this.unlisted = assigner.addSplit()
      this.holdBack(this.unlisted)
    } else if (!roster.partial && this.unlisted) {
      assigner.endSplit(this.unlisted)
      this.unlisted = undefined
    }
    for (const time of endedTimes) this.endTime(time)
  }

  /** A split holds time back only if it has caught up, and wakes an idle task only by a change. */
  private holdBack(time: SplitTime): void {
    time.emitWatermark(this.assigner.watermarkMs)
    time.markIdle()
    time.markActive()
  }

  private lookForMore(): void {
    if (this.roster.partial && this.queued.length === 0) this.discovery?.look()
  }

  /** True if that completed the reader's batch. */
  private emitFrom(reader: SplitReader, limit: number, regardless: boolean): boolean {
    const {
      records,
      timestampsMs,
      watermarkMs,
      receipt,
      sideOutputs = [],
    } = reader.batch as SourceBatch<unknown, unknown>
    const { backpressure } = this.context
    const first = reader.cursor
    const end = Math.min(records.length, first + Math.floor(limit))
    let index = first
    try {
      for (; index < end && (regardless || !backpressure.on); index++) {
        this.assigner.emit(reader.time, records[index], timestampsMs && (timestampsMs[index] ?? NO_TIMESTAMP))
      }
    } catch (error) {
      throw this.context.fail(error, { record: records[index] })
    }
    reader.cursor = index
    this.emittedRecords += index - first
    reader.emittedRecords += index - first
    this.rateLimit?.spend(index - first)
    if (index < records.length) return false
    for (const { to, record } of sideOutputs) this.emitTo(to, record, NO_TIMESTAMP)
    if (watermarkMs !== undefined) reader.time.emitWatermark(watermarkMs)
    if (receipt !== undefined) this.receipts.add(receipt)
    reader.completeBatch()
    return true
  }
}
