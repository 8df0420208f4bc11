import type { Partitioning } from '../../../core/graph/stream-graph.js'
import { InputSpill } from '../../state/input-spill.js'
import type { Backpressure } from '../backpressure.js'
import { ElementQueue, isRecord, type QueuedElement, type StoredElement } from '../in-flight/element-queue.js'
import type { Operator, Output } from '../operators/operator.js'
import { spareCopy } from '../spare-copy.js'
import { END_OF_TIME, START_OF_TIME } from '../time/watermark.js'
import type { TimeSlice } from './time-slice.js'

/** Each time a queue has grown by this many, an operator that manages `BRISK_STEPS` in a time slice is let catch up. */
const LONG_QUEUE = 65_536
const BRISK_STEPS = 100
/** The state of this many queued records is fetched together. */
const FETCHED_AHEAD = 256

export interface Intake {
  slice: TimeSlice
  /** How the operator's records come. `forward` if they come in several ways. */
  partitioning: Partitioning
  /** True of a sink, which adds to no backpressure but its own. */
  isLast: boolean
}

/**
 * The way into one operator. It blames the operator for what is thrown, and queues what the operator cannot take yet.
 * Nothing else in a chain holds records back, so a checkpoint finds here all that it has to store.
 */
export class OperatorInput implements Output {
  records = 0
  readonly encodes: boolean
  readonly queue = new ElementQueue()
  /** While set, all that comes is queued. The task must count as congested meanwhile. */
  paused = true
  protected finiteWatermarkMs = START_OF_TIME
  /** The one before it. */
  protected earlierWatermarkMs = START_OF_TIME
  protected readonly spill: InputSpill | undefined
  /** The same, if it may take records. */
  private readonly spillsTo: InputSpill | undefined
  private fetchedAhead = 0
  private readonly backpressure: Backpressure
  private readonly slice: TimeSlice

  constructor(
    readonly operator: Operator,
    private readonly intake: Intake,
  ) {
    this.encodes = operator.encodes
    this.backpressure = operator.context.backpressure
    this.slice = intake.slice
    this.spill = operator.store && new InputSpill(operator, operator.store)
    this.spillsTo = operator.context.batch ? this.spill : undefined
  }

  collect(record: unknown, timestampMs: number, input = 0, partitioning: Partitioning = 'forward'): void {
    this.records++
    if (!this.mustWait) this.process(record, timestampMs, input)
    // Whoever emitted it may go on to change it.
    else this.enqueue({ record: spareCopy(record), timestampMs, input, partitioning })
  }

  watermark(watermarkMs: number): void {
    if (this.mustWait) this.enqueue({ watermarkMs })
    else this.advanceTime(watermarkMs)
  }

  idle(idle: boolean): void {
    if (this.mustWait) this.enqueue({ idle })
    else this.operator.onIdle(idle)
  }

  /** Whether records should have their state fetched before they come. */
  get readsBucket(): boolean {
    return this.operator.store?.isRemote === true && !this.spill?.isActive
  }

  /** Whether the operator has work that it has not begun, or has had to break off. */
  get behind(): boolean {
    return this.queue.length > 0 || this.operator.backlog !== undefined
  }

  get hasUnstorableBacklog(): boolean {
    return this.operator.backlog !== undefined && !this.operator.storesBacklog
  }

  /** Goes on with the backlog, and then with the queue, for as long as it may. Gives the number of steps. */
  workOff(): number {
    const { operator, backpressure, slice } = this
    let steps = 0
    for (; this.behind && !slice.spent && (this.intake.isLast || !backpressure.on); steps++) {
      if (operator.context.task.signal.aborted) break
      if (operator.backlog && (!this.paused || this.hasUnstorableBacklog)) this.resumeBacklog()
      else if (this.ready) this.deliver(this.takeQueued())
      else break
    }
    return steps
  }

  /** Under backpressure, this emits about one record. */
  resumeBacklog(): void {
    this.guard(() => this.operator.workOn(this.operator.backlog as Iterator<void>))
  }

  /** What the operator would have to be given again, were it restored from a snapshot taken now. */
  inFlight(): StoredElement[] {
    const { operator, queue } = this
    const { partitioning } = this.intake
    const taken = (operator.unfinished?.() ?? []).map((each) =>
      'record' in each ? { ...each, input: 0, partitioning } : each,
    )
    const elements = [...taken, ...queue.toArray()].filter(
      (each): each is StoredElement => isRecord(each) || ('watermarkMs' in each && each.watermarkMs !== END_OF_TIME),
    )
    if (!operator.store || !this.behind) return elements
    // Queues are merged at a rescale, so each says where its time stands.
    return [{ watermarkMs: this.finiteWatermarkMs }, ...elements]
  }

  /** Runs something of the operator's, and fails the job in its name if that throws. */
  guard<T>(action: () => T): T {
    try {
      return action()
    } catch (error) {
      throw this.operator.context.fail(error)
    }
  }

  private get ready(): boolean {
    return !this.paused && !this.operator.full && !this.operator.backlog
  }

  private get mustWait(): boolean {
    return this.slice.spent || (this.backpressure.congested && (this.queue.length > 0 || !this.ready))
  }

  private enqueue(element: QueuedElement): void {
    const { queue, slice } = this
    queue.push(element)
    if (slice.spent) slice.interrupt()
    this.operator.context.wake()
    if (queue.length % LONG_QUEUE !== 0 || !this.ready) return
    // What emits this many in one go cannot be paused, and would fill the memory.
    do slice.renew()
    while (this.workOff() >= BRISK_STEPS)
    if (this.behind) slice.interrupt()
  }

  private takeQueued(): QueuedElement {
    const { operator, queue } = this
    if (operator.store && --this.fetchedAhead < 0) {
      const next = queue.toArray(FETCHED_AHEAD)
      this.fetchedAhead = next.length - 1
      if (this.readsBucket) {
        const keys = next
          .filter(isRecord)
          .map(({ record, timestampMs, input }) => operator.uncachedKey(record, timestampMs, input))
        this.guard(() => operator.store?.prefetchNow(keys.filter((key) => key !== undefined)))
      }
    }
    return queue.shift()
  }

  private deliver(element: QueuedElement): void {
    if (isRecord(element)) this.process(element.record, element.timestampMs, element.input)
    else if ('idle' in element) this.operator.onIdle(element.idle)
    else this.advanceTime(element.watermarkMs)
  }

  private process(record: unknown, timestampMs: number, input: number): void {
    try {
      if (!this.spillsTo?.take(record, timestampMs, input)) this.operator.process(record, timestampMs, input)
    } catch (error) {
      throw this.operator.context.fail(error, { record })
    }
  }

  private advanceTime(watermarkMs: number): void {
    const { operator } = this
    if (watermarkMs <= operator.watermarkMs) return
    if (this.spill?.isActive) {
      // Time waits for the records that were set aside.
      this.queue.unshift({ watermarkMs })
      this.backpressure.congested = true
      operator.backlog = this.spill.workOff()
      operator.context.wake()
      return
    }
    operator.watermarkMs = watermarkMs
    this.earlierWatermarkMs = this.finiteWatermarkMs
    if (watermarkMs !== END_OF_TIME) this.finiteWatermarkMs = watermarkMs
    try {
      operator.onWatermark()
    } catch (error) {
      throw operator.context.fail(error)
    }
  }
}
