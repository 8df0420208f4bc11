import { performance } from 'node:perf_hooks'
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { JobVertex } from '../../../core/graph/job-graph.js'
import type { CheckpointRequest } from '../../../core/protocol/checkpoint.js'
import type { TaskMetrics } from '../../../core/protocol/report.js'
import { Backpressure } from '../backpressure.js'
import type { SlotSnapshot } from '../slot-host.js'
import { END_OF_TIME } from '../time/watermark.js'
import { buildChain, type Chain, type SlotEnvironment } from './chain.js'
import type { Link } from './link.js'
import { LoadHistory, type LoadSample } from './recent-load.js'

/** How long a task keeps the thread before the slot's other tasks, and its messages, get a turn. */
const TURN_MS = 10

/** How many records pass between two looks at the time. */
export const RECORDS_PER_LOOK = 128

export interface TaskListener {
  snapshotted(snapshot: SlotSnapshot): void
  ended(): void
}

/**
 * One subtask of one vertex: a loop that feeds a chain. It stays alive after the end of its input, to pass barriers
 * on, so a checkpoint is the same whichever tasks have finished.
 */
export abstract class Task {
  readonly backpressure = new Backpressure(() => {
    if (!this.draining) this.endHold()
    this.wake()
  })
  readonly chain: Chain
  protected readonly head: Link
  /** Set by a subclass when the barrier has come as far as this task. */
  protected barrier: CheckpointRequest | undefined
  /** After a barrier that ends the epoch, nothing more may be emitted. */
  protected halted = false
  private state: TaskMetrics['state'] = 'INITIALIZING'
  private snapshots = 0
  private woken = false
  private resume: (() => void) | undefined
  private draining = false
  private flushedAtMs = 0
  private busyMs = 0
  private backpressuredMs = 0
  /** Set during a wait that will be added to `backpressuredMs`. */
  private heldSinceMs: number | undefined
  private readonly load = new LoadHistory()
  private checkpointId: number | undefined
  /** The operators that a checkpoint, or the end of input, is waiting for. */
  private readonly awaited = new Set<Link>()

  constructor(
    protected readonly slot: SlotEnvironment,
    private readonly vertex: JobVertex,
    private readonly subtask: number,
    private readonly listener: TaskListener,
  ) {
    this.chain = buildChain(slot, vertex, subtask, this)
    this.head = this.chain.links[0] as Link
  }

  /** Feeds the chain until the deadline, a barrier or backpressure. False if there was nothing to feed it. */
  protected abstract feed(deadlineMs: number): boolean

  protected get sourceRecords(): number {
    return 0
  }

  protected get mayEmit(): boolean {
    return !this.halted && this.head.operator.watermarkMs !== END_OF_TIME
  }

  /** Whether it can do no more until something outside it happens. */
  get waiting(): boolean {
    return this.resume !== undefined || this.draining
  }

  wake(): void {
    this.woken = true
    this.resume?.()
  }

  async run(): Promise<void> {
    const { signal, settings } = this.slot
    this.state = 'RUNNING'
    this.load.add(this.sample())
    this.head.repeatWatermark()
    while (!signal.aborted) {
      this.woken = false
      const startedMs = performance.now()
      let worked = this.turn(startedMs + TURN_MS)
      this.busyMs += performance.now() - startedMs
      if (this.state === 'RUNNING' && this.head.operator.watermarkMs === END_OF_TIME && !this.behind) {
        await this.drain()
        this.state = 'FINISHED'
        this.listener.ended()
      }
      if (this.barrier) {
        await this.checkpoint(this.barrier)
        worked = true
      }
      if (!worked || startedMs - this.flushedAtMs >= settings.bufferTimeoutMs) this.flush()
      // A mere yield counts too: a slow task on the same thread does its work during it.
      if (this.backpressure.on) this.heldSinceMs = performance.now()
      await (worked || this.woken ? nextTurn() : this.sleep())
      this.endHold()
    }
  }

  metrics(): TaskMetrics {
    const { checkpointId } = this
    const sample = this.sample()
    const [holder] = this.awaited
    return {
      vertexId: this.vertex.id,
      subtask: this.subtask,
      state: this.state,
      busyMs: Math.round(this.busyMs),
      backpressuredMs: Math.round(sample.backpressuredMs),
      ...(this.state === 'RUNNING' && { recent: this.load.add(sample) }),
      ...(checkpointId !== undefined && { checkpointId }),
      ...(holder && { barrierHolder: holder.node.name }),
      operators: this.chain.links.map((link) => link.metrics()),
    }
  }

  private sample(): LoadSample {
    const { links } = this.chain
    const atMs = performance.now()
    return {
      atMs,
      busyMs: this.busyMs,
      backpressuredMs: this.backpressuredMs + atMs - (this.heldSinceMs ?? atMs),
      records: this.head.records + this.sourceRecords,
      lateRecords: links.reduce((sum, { operator }) => sum + operator.lateRecords, 0),
      waitingOn: links.findLast((link) => link.operator.full || this.awaited.has(link))?.node.name,
    }
  }

  private endHold(): void {
    if (this.heldSinceMs !== undefined) this.backpressuredMs += performance.now() - this.heldSinceMs
    this.heldSinceMs = undefined
  }

  /** The last operator with a backlog, since those before it would only add to that. */
  private get behind(): Link | undefined {
    return this.chain.links.findLast(({ operator }) => operator.backlog)
  }

  private workOff(link: Link): boolean {
    if (this.backpressure.on) return false
    link.guard(() => link.operator.workOn(link.operator.backlog as Iterator<void>))
    return true
  }

  private turn(deadlineMs: number): boolean {
    if (this.behind) return this.workOff(this.behind)
    const nowMs = this.slot.clock.nowMs()
    if (this.nextClockMs() > nowMs) return this.feed(deadlineMs)
    for (const link of this.chain.links) {
      if (link.operator.nextClockMs <= nowMs) link.guard(() => link.operator.onClock(nowMs))
    }
    this.feed(deadlineMs)
    return true
  }

  /** Timers wait while the task is backpressured, since they too may emit. */
  private nextClockMs(): number {
    if (!this.mayEmit || this.backpressure.on) return Number.POSITIVE_INFINITY
    return Math.min(...this.chain.links.map((link) => link.operator.nextClockMs))
  }

  private flush(): void {
    this.flushedAtMs = performance.now()
    for (const channel of this.chain.channels) channel.flush(false)
  }

  private async sleep(): Promise<void> {
    const dueMs = this.nextClockMs()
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

  private async drain(): Promise<void> {
    for (const link of this.chain.links) {
      while (this.behind && !this.slot.signal.aborted) if (!this.workOff(this.behind)) await this.sleep()
      const drained = link.operator.drain()
      if (!drained) continue
      this.draining = true
      this.heldSinceMs = performance.now()
      await this.waitFor(link, drained)
      this.endHold()
      this.draining = false
    }
  }

  private async waitFor<T>(link: Link, work: T | PromiseLike<T>): Promise<T> {
    this.awaited.add(link)
    try {
      return await work
    } finally {
      this.awaited.delete(link)
    }
  }

  private async checkpoint(request: CheckpointRequest): Promise<void> {
    this.barrier = undefined
    await this.drain()
    if (this.slot.signal.aborted) return
    if (request.purpose !== 'periodic') this.halted = true
    for (const channel of this.chain.channels) channel.barrier(request)
    const full = this.snapshots++ === 0 || request.full || request.purpose === 'final'
    const pieces = await Promise.all(
      this.chain.links.map((link) => link.guardAsync(() => this.waitFor(link, link.snapshot(request, full)))),
    )
    this.checkpointId = request.id
    this.listener.snapshotted({ request, full, pieces: pieces.flat(), sourceRecords: this.sourceRecords })
  }
}
