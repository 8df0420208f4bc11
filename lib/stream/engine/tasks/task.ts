import { performance } from 'node:perf_hooks'
import { setImmediate as nextTurn, setTimeout as rest } from 'node:timers/promises'
import type { JobVertex } from '../../../core/graph/job-graph.js'
import type { CheckpointRequest } from '../../../core/protocol/checkpoint.js'
import type { OperatorMetrics, TaskMetrics } from '../../../core/protocol/report.js'
import type { StoredState } from '../../state/keyed-state.js'
import { Backpressure } from '../backpressure.js'
import type { Barrier } from '../exchange/frame.js'
import type { StoredQueue } from '../in-flight/format.js'
import type { SlotSnapshot } from '../slot-host.js'
import { END_OF_TIME } from '../time/watermark.js'
import { type Overtaken, WaitingBarrier } from './barrier.js'
import { buildChain, type Chain, type SlotEnvironment } from './chain.js'
import type { Link, LinkSnapshot } from './link.js'
import { LoadHistory, type LoadSample } from './recent-load.js'
import { TimeSlice } from './time-slice.js'

/** How long a task keeps the thread before the slot's other tasks, and its messages, get a turn. */
const TURN_MS = 10

/**
 * A checkpoint and its commit take many trips round the event loop, and each would wait for another call of code that
 * blocks. So while one is under way, a task that has overrun its time slice leaves the thread free for this long.
 */
const REST_MS = 10

/** How many records pass between two looks at the time. */
export const RECORDS_PER_LOOK = 128

export interface TaskSnapshot extends Omit<SlotSnapshot, 'files'> {
  /** Keyed state that is on its way into the bucket. */
  states: Promise<StoredState>[]
  queues: StoredQueue[]
}

export interface TaskListener {
  snapshotted(snapshot: TaskSnapshot): void
  /** Whether the task must not begin on its input yet. See `OrderGates`. */
  isGated(nodeId: number): boolean
  /** Whether the slot is taking a checkpoint, or committing one. */
  isCheckpointing(): boolean
  ended(): void
}

/**
 * One subtask of one vertex: a loop that feeds a chain. It stays alive after the end of its input, to pass barriers
 * on, so a checkpoint is the same whichever tasks have finished.
 */
export abstract class Task {
  readonly backpressure = new Backpressure(() => {
    this.endHold()
    this.wake()
  })
  readonly slice: TimeSlice
  readonly chain: Chain
  protected readonly head: Link
  /** The last first, since those before an operator would only add to its work. */
  private readonly tail: Link[]
  private barrier: WaitingBarrier | undefined
  /** After a barrier that ends the epoch, nothing more may be emitted. */
  private halted = false
  private inputOpen = false
  private state: TaskMetrics['state'] = 'INITIALIZING'
  private woken = false
  private resume: (() => void) | undefined
  private flushedAtMs = 0
  private busyMs = 0
  private backpressuredMs = 0
  /** Set during a wait that will be added to `backpressuredMs`. */
  private heldSinceMs: number | undefined
  private readonly load = new LoadHistory()
  private checkpointId: number | undefined
  /** The operators whose snapshots are under way. */
  private readonly snapshotting = new Set<Link>()

  constructor(
    protected readonly slot: SlotEnvironment,
    private readonly vertex: JobVertex,
    private readonly subtask: number,
    private readonly listener: TaskListener,
  ) {
    this.slice = new TimeSlice(slot.ticks, this.backpressure)
    this.chain = buildChain(slot, vertex, subtask, this)
    this.head = this.chain.links[0] as Link
    this.tail = this.chain.links.slice(1).reverse()
  }

  /** Feeds the chain until the deadline, a barrier or backpressure. False if there was nothing to feed it. */
  protected abstract feed(deadlineMs: number): boolean

  /** The next barrier, once it has come on every input, however much lies before it. */
  protected abstract findBarrier(): Barrier | undefined

  /** Whether all input before the barrier that was found has been fed. */
  protected abstract get atBarrier(): boolean

  /** Called once, when the chain is first ready for input. */
  protected openInput(): void {}

  /** Gives all input before the barrier to the first link, which is paused. */
  protected setInputAside(): void {}

  protected passBarrier(): void {}

  protected get sourceRecords(): number {
    return 0
  }

  protected get mayEmit(): boolean {
    return !this.halted && !this.atEnd
  }

  /** Whether it can do no more until something outside it happens. */
  get waiting(): boolean {
    return this.resume !== undefined
  }

  wake(): void {
    this.woken = true
    this.resume?.()
  }

  async run(): Promise<void> {
    const { signal, settings } = this.slot
    this.state = 'RUNNING'
    this.load.add(this.sample(this.head.metrics()))
    for (const link of this.tail) link.paused = false
    this.slice.renew()
    this.head.repeatWatermark()
    while (!signal.aborted) {
      this.slice.renew()
      this.woken = false
      const startedMs = performance.now()
      let worked = this.turn(startedMs + TURN_MS)
      const overran = this.slice.spent
      this.slice.renew()
      this.busyMs += performance.now() - startedMs
      if (this.state === 'RUNNING' && this.atEnd && this.idle && !this.halted) {
        this.state = 'FINISHED'
        this.listener.ended()
      }
      const overtaken = this.settleBarrier()
      if (overtaken) {
        await this.checkpoint(this.barrier as WaitingBarrier, overtaken)
        worked = true
      }
      if (!worked || startedMs - this.flushedAtMs >= settings.bufferTimeoutMs) this.flush()
      // A mere yield counts too: a slow task on the same thread does its work during it.
      if (this.backpressure.on || this.awaited) this.heldSinceMs = performance.now()
      if (overran && this.listener.isCheckpointing()) await rest(REST_MS)
      await (worked || this.woken ? nextTurn() : this.sleep())
      this.endHold()
    }
  }

  metrics(): TaskMetrics {
    const { checkpointId } = this
    const operators = this.chain.links.map((link) => link.metrics())
    const sample = this.sample(operators[0])
    const holder = this.awaited
    return {
      vertexId: this.vertex.id,
      subtask: this.subtask,
      state: this.state,
      busyMs: Math.round(this.busyMs),
      backpressuredMs: Math.round(sample.backpressuredMs),
      ...(this.state === 'RUNNING' && { recent: this.load.add(sample) }),
      ...(checkpointId !== undefined && { checkpointId }),
      ...(holder && { barrierHolder: holder.node.name }),
      operators,
    }
  }

  /** Only the head of a chain can have keyed state. */
  private sample(head: OperatorMetrics | undefined): LoadSample {
    const { links } = this.chain
    const { awaited } = this
    const atMs = performance.now()
    return {
      atMs,
      busyMs: this.busyMs,
      backpressuredMs: this.backpressuredMs + atMs - (this.heldSinceMs ?? atMs),
      records: this.head.takenRecords + this.sourceRecords,
      lateRecords: links.reduce((sum, { operator }) => sum + operator.lateRecords, 0),
      waitingOn: links.findLast((link) => link.operator.full || link === awaited)?.node.name,
      state: head?.state,
    }
  }

  private endHold(): void {
    if (this.heldSinceMs !== undefined) this.backpressuredMs += performance.now() - this.heldSinceMs
    this.heldSinceMs = undefined
  }

  private get atEnd(): boolean {
    return this.head.operator.watermarkMs === END_OF_TIME
  }

  /** Whether every record that the chain was fed has left it. */
  private get idle(): boolean {
    return this.chain.links.every((link) => !link.behind && !link.operator.busy)
  }

  /** The operator that a checkpoint, or the end of input, is waiting for. */
  private get awaited(): Link | undefined {
    const [snapshotting] = this.snapshotting
    const isLeft = this.atEnd || (this.barrier && (this.barrier.overdue || this.atBarrier))
    return snapshotting ?? (isLeft ? this.chain.links.findLast(({ operator }) => operator.busy) : undefined)
  }

  /** Whether the chain may be given more, by its input or by its timers, backpressure permitting. */
  private get takesInput(): boolean {
    const { head, tail, barrier } = this
    return !head.paused && !head.operator.backlog && !tail.some((link) => link.behind) && !(barrier && this.atBarrier)
  }

  private turn(deadlineMs: number): boolean {
    const { head, backpressure } = this
    head.paused = this.halted || this.barrier?.overdue === true || this.listener.isGated(head.node.id)
    let worked = false
    for (const link of this.tail) if (link.workOff() > 0) worked = true
    if (head.operator.backlog && head.workOff() > 0) worked = true
    backpressure.congested = backpressure.on || head.paused || this.chain.links.some((link) => link.behind)
    if (!this.inputOpen && this.takesInput && !backpressure.on) {
      this.inputOpen = true
      this.openInput()
    }
    const found = this.barrier ? undefined : this.findBarrier()
    if (found) this.barrier = new WaitingBarrier(found, this.slot, this.chain.links, () => this.setInputAside())
    if (!this.inputOpen || !this.takesInput) return worked

    const nowMs = this.slot.clock.nowMs()
    const isDue = this.nextClockMs() <= nowMs
    for (const link of isDue ? this.chain.links : []) {
      if (link.operator.nextClockMs <= nowMs) link.guard(() => link.operator.onClock(nowMs))
    }
    if (head.workOff() > 0) worked = true
    return (!head.behind && this.feed(deadlineMs)) || worked || isDue
  }

  /** Timers wait while the task is backpressured, since they too may emit. */
  private nextClockMs(): number {
    if (!this.mayEmit || this.backpressure.on || !this.inputOpen || !this.takesInput) return Number.POSITIVE_INFINITY
    return Math.min(...this.chain.links.map((link) => link.operator.nextClockMs))
  }

  private flush(): void {
    this.flushedAtMs = performance.now()
    for (const channel of this.chain.channels) channel.flush(false)
  }

  private async sleep(): Promise<void> {
    const dueMs = Math.min(this.nextClockMs(), this.barrier?.dueMs ?? Number.POSITIVE_INFINITY)
    const cancel = Number.isFinite(dueMs) ? this.slot.clock.callAt(dueMs, () => this.wake()) : undefined
    await new Promise<void>((resolve) => {
      this.resume = () => {
        this.resume = undefined
        resolve()
      }
    })
    cancel?.()
    // Tasks that wake each other through promises alone would keep the thread from its messages.
    await nextTurn()
  }

  /** Undefined unless a barrier can pass now. */
  private settleBarrier(): Overtaken | undefined {
    if (!this.barrier || this.slot.signal.aborted) return undefined
    return this.atBarrier && this.idle ? { queues: [], pieces: [] } : this.barrier.overtake()
  }

  private async snapshotOf(link: Link, request: CheckpointRequest): Promise<LinkSnapshot> {
    this.snapshotting.add(link)
    try {
      return await link.guardAsync(() => link.snapshot(request))
    } finally {
      this.snapshotting.delete(link)
    }
  }

  private async checkpoint(barrier: WaitingBarrier, { queues, pieces }: Overtaken): Promise<void> {
    const { request } = barrier
    const { links, channels } = this.chain
    this.barrier = undefined
    this.passBarrier()
    if (request.purpose !== 'periodic') this.halted = true
    const hasOvertaken = barrier.hasOvertaken || queues.some(({ records }) => records > 0)
    for (const channel of channels) channel.barrier({ request, hasOvertaken })
    // Working off restored records is progress, as reading is.
    const sourceRecords = links.reduce((sum, link) => sum + link.workedOffRecords, this.sourceRecords)
    const taken = await Promise.all(links.map((link) => this.snapshotOf(link, request)))
    if (!this.halted) barrier.thaw()
    this.checkpointId = request.id
    this.listener.snapshotted({
      request,
      pieces: [...taken.map(({ piece }) => piece), ...pieces],
      states: taken.flatMap(({ state }) => state ?? []),
      queues,
      sourceRecords,
    })
  }
}
