import { setMaxListeners } from 'node:events'
import type { JobVertex } from '../../core/graph/job-graph.js'
import type { Plan } from '../../core/graph/plan.js'
import type { CheckpointRequest } from '../../core/protocol/checkpoint.js'
import type { TaskMetrics } from '../../core/protocol/report.js'
import type { JobSettings } from '../../core/settings/job-settings.js'
import { describeFailure, fromHost } from '../failure.js'
import { SlotStorage } from '../state/slot-storage.js'
import { storeSizes } from '../state/store-sizes.js'
import type { CompiledJob } from './compiled-job.js'
import { FrameRouter } from './exchange/frame-router.js'
import { listPiece } from './in-flight/format.js'
import { OrderGates } from './in-flight/order-gates.js'
import { RestoredInFlight } from './in-flight/restore.js'
import type { SlotHost } from './slot-host.js'
import type { SlotEnvironment } from './tasks/chain.js'
import { InputTask } from './tasks/input-task.js'
import type { Link } from './tasks/link.js'
import { SourceTask } from './tasks/source-task.js'
import type { Task, TaskListener, TaskSnapshot } from './tasks/task.js'
import { type Clock, systemClock } from './time/clock.js'

export interface SlotOptions {
  job: CompiledJob
  plan: Plan
  settings: JobSettings
  /** An index into the plan's placement. */
  slot: number
  jobId: string
  epoch: number
  workingDirectory: string
  restore?: { foreign: boolean }
  host: SlotHost
  /** The slot's share of its worker's memory. */
  memoryBytes: number
  clock?: Clock
  /** A counter that another thread raises every `TICK_MS`. Without it, code that blocks is interrupted less often. */
  ticks?: Int32Array
}

/** The subtasks that share one slot, and so one thread, for one epoch. */
export class Slot {
  private readonly stopping = new AbortController()
  private readonly router: FrameRouter
  private readonly environment: SlotEnvironment
  private readonly gates: OrderGates
  private tasks: Task[] = []
  /** Frames that came before the tasks were made. */
  private early: Uint8Array[] | undefined = []
  private endedTasks = 0
  /** The latest checkpoint that the slot was told of, and the latest that it has handed in. */
  private readonly checkpointIds = { triggered: 0, stored: 0 }
  private committing = false
  private snapshots: TaskSnapshot[] = []
  /** The checkpoint after which nothing more is emitted. */
  private lastCheckpointId: number | undefined

  constructor(private readonly options: SlotOptions) {
    const { plan, slot, host, restore, clock = systemClock, ticks = new Int32Array(1) } = options
    this.router = new FrameRouter(plan, slot, host)
    const sizes = storeSizes(options.memoryBytes, options.settings.stateCacheBytes)
    const warned = new Set<string>()
    this.environment = {
      ...options,
      restored: restore !== undefined,
      storage: new SlotStorage(host.stateFiles, sizes, this.stopping.signal),
      clock,
      ticks,
      router: this.router,
      signal: this.stopping.signal,
      warnOnce(message) {
        if (slot === 0 && !warned.has(message)) host.warn(message)
        warned.add(message)
      },
      fail: (error) => this.fail(error),
    }
    this.gates = new OrderGates(this.environment, () => this.wakeTasks())
    // Every split and connection of the slot may listen to this one signal.
    setMaxListeners(0, this.stopping.signal)
  }

  /** Resolves once the tasks run, or the slot has failed. No task starts before all state is loaded. */
  async start(): Promise<void> {
    const { restore, host } = this.options
    try {
      this.tasks = this.createTasks()
      for (const bytes of this.early ?? []) this.router.deliver(bytes)
      this.early = undefined
      const pieces = restore ? await fromHost(host.loadState(this.links().map((link) => link.stateQuery))) : []
      const inFlight = restore && (await this.loadInFlight(restore.foreign))
      await Promise.all(
        this.tasks.map(async ({ chain }) => {
          for (const link of chain.links.toReversed()) {
            if (this.stopped) return
            const own = pieces.filter((piece) => piece.uid === link.node.uid)
            await link.guardAsync(() => link.open(own, restore?.foreign ?? false, inFlight?.elementsFor(link)))
          }
        }),
      )
      for (const task of this.tasks) if (!this.stopped) task.run().catch((error: unknown) => this.fail(error))
    } catch (error) {
      this.fail(error)
    }
  }

  receive(bytes: Uint8Array): void {
    if (this.stopped) return
    if (this.early) this.early.push(bytes)
    else this.router.deliver(bytes)
  }

  trigger(request: CheckpointRequest): void {
    this.checkpointIds.triggered = request.id
    if (request.purpose === 'drain') this.gates.openAll()
    for (const task of this.tasks) if (task instanceof SourceTask) task.trigger(request)
  }

  /** After the last checkpoint this closes the operators too, so that a job is not called finished before they are. */
  async commit(checkpointId: number): Promise<void> {
    const last = checkpointId === this.lastCheckpointId
    this.committing = true
    for (const link of this.links()) {
      if (this.stopped) throw new Error('The slot has stopped.')
      await link.guardAsync(() => link.operator.commit(checkpointId, last))
    }
    for (const link of last ? this.links() : []) await link.guardAsync(() => link.close())
    if (!last) await this.gates.review(checkpointId).catch((error: unknown) => this.fail(error))
    this.committing = false
  }

  async close(): Promise<void> {
    this.stop()
    await Promise.all(
      this.links().map((link) =>
        link.close().catch((error: unknown) => {
          this.options.host.warn(`${link.node.name}: close() failed. ${describeFailure(error).message}`)
        }),
      ),
    )
  }

  metrics(): TaskMetrics[] {
    return this.tasks.map((task) => task.metrics())
  }

  /** Holds compaction back for a while. */
  quieten(forMs: number): void {
    this.environment.storage.quieten(forMs)
  }

  /** After each full garbage collection. */
  noteHeap(liveBytes: number, limitBytes: number): void {
    this.environment.storage.noteHeap(liveBytes, limitBytes)
  }

  /** Whether every task waits for something from outside. */
  get waiting(): boolean {
    return this.stopped || (this.environment.storage.working === 0 && this.tasks.every((task) => task.waiting))
  }

  private get stopped(): boolean {
    return this.stopping.signal.aborted
  }

  private links(): Link[] {
    return this.tasks.flatMap((task) => task.chain.links)
  }

  private async loadInFlight(foreign: boolean): Promise<RestoredInFlight> {
    const inFlight = await RestoredInFlight.load(this.environment, this.links(), foreign)
    this.router.withholdCredit(inFlight.backloggedNodeIds)
    for (const nodeId of inFlight.displacedNodeIds) this.gates.protect(nodeId)
    return inFlight
  }

  private createTasks(): Task[] {
    const { plan, slot, host } = this.options
    const listener: TaskListener = {
      snapshotted: (snapshot) => void this.gather(snapshot).catch((error: unknown) => this.fail(error)),
      isCheckpointing: () => this.committing || this.checkpointIds.triggered > this.checkpointIds.stored,
      isGated: (nodeId) => this.gates.isClosed(nodeId),
      ended: () => {
        if (++this.endedTasks === this.tasks.length && !this.stopped) host.ended()
      },
    }
    return (plan.placement.slots[slot]?.subtasks ?? []).map(({ vertexId, subtask }) => {
      const vertex = plan.jobGraph.vertices[vertexId] as JobVertex
      const isSource = plan.streamGraph.nodes[vertex.nodeIds[0] as number]?.kind === 'source'
      return new (isSource ? SourceTask : InputTask)(this.environment, vertex, subtask, listener)
    })
  }

  private async gather(snapshot: TaskSnapshot): Promise<void> {
    if (this.snapshots.push(snapshot) < this.tasks.length || this.stopped) return
    const { request } = snapshot
    const all = this.snapshots.splice(0)
    if (request.purpose !== 'periodic') this.lastCheckpointId = request.id
    const pieces = all.flatMap((each) => each.pieces)
    const queues = all.flatMap((each) => each.queues)
    if (queues.length > 0) {
      await this.gates.announce(request.id, queues)
      pieces.push(listPiece(this.options.slot, queues))
    }
    const states = await Promise.all(all.flatMap((each) => each.states))
    if (this.stopped) return
    this.checkpointIds.stored = request.id
    pieces.push(...states.map(({ piece }) => piece))
    const files = states.flatMap((state) => state.files)
    const sourceRecords = all.reduce((sum, each) => sum + each.sourceRecords, 0)
    this.options.host.snapshotted({ request, pieces, files, sourceRecords })
  }

  private fail(error: unknown): void {
    if (this.stopped) return
    this.stop()
    this.options.host.failed(describeFailure(error))
  }

  private stop(): void {
    this.stopping.abort()
    this.wakeTasks()
  }

  private wakeTasks(): void {
    for (const task of this.tasks) task.wake()
  }
}
