import { setMaxListeners } from 'node:events'
import type { Deployment } from '../../core/protocol/directive.js'
import type { Failure } from '../../core/protocol/failure.js'
import type { DeploymentReport, Room } from '../../core/protocol/report.js'
import { buffersOf } from '../exchange/frame-batcher.js'
import type { FramesMessage } from '../exchange/packet-reader.js'
import { RemoteExchange } from '../exchange/remote-exchange.js'
import type { JobTraits, SlotEvent, ToSlot } from '../slots/messages.js'
import type { SlotHandle } from '../slots/slot-handle.js'
import { connectSlots } from '../slots/slot-ports.js'
import type { DeploymentContext } from './deployment-context.js'
import { failureOf } from './job-failure.js'
import { CALL_ACTIONS, RunningEpoch } from './running-epoch.js'

const LONGEST_METRICS_INTERVAL_MS = 500

interface LocalSlot {
  /** Its index within the container. */
  index: number
  thread: SlotHandle
  reached: Set<'prepared' | 'started' | 'ended'>
}

/** This worker's share of one epoch of one job. */
export class LocalDeployment {
  /** By their index in the job's placement. */
  private readonly slots: Map<number, LocalSlot> = new Map()
  private readonly ending: AbortController = new AbortController()
  private earlyPackets: FramesMessage[] = []
  private traits: JobTraits | undefined
  private vacated: boolean = false
  private running: RunningEpoch | undefined
  private exchange: RemoteExchange | undefined
  private stopped: Promise<unknown> | undefined
  private failure: Failure | undefined

  constructor(
    public deployment: Deployment,
    private readonly context: DeploymentContext,
  ) {
    // Every outbox and every retry listens.
    setMaxListeners(0, this.ending.signal)
    this.attempt('load the job', () => this.prepare())
  }

  /** Takes a later state of the same epoch. */
  follow(deployment: Deployment): void {
    this.deployment = deployment
    this.advance()
  }

  receive(message: FramesMessage): void {
    if (this.ending.signal.aborted) return
    if (this.exchange) this.exchange.receive(message)
    else this.earlyPackets.push(message)
  }

  /** Frees the slots at once, and resolves when their threads have ended. */
  async cancel(): Promise<void> {
    const { pool, closeGraceMs } = this.context
    this.ending.abort()
    this.earlyPackets = []
    this.stopped ??= Promise.all([...this.slots.values()].map(({ index }) => pool.release(index, closeGraceMs)))
    await this.stopped
  }

  report(): DeploymentReport {
    const { acknowledged, committedCheckpointId } = this.running?.checkpoints ?? {}
    const { jobId, epoch } = this.deployment
    const tasks = [...this.slots.values()].flatMap(({ thread }) => thread.tasks)
    const { failure } = this
    return { jobId, epoch, state: this.state(), failure, acknowledged, committedCheckpointId, tasks, room: this.room() }
  }

  private room(): Room | undefined {
    if (!this.running) return undefined
    const { disk, pool } = this.context
    const { limitBytes } = pool.memory
    const heaps = [...this.slots].map(([slot, { thread }]) => ({ slot, liveBytes: thread.heap.liveBytes, limitBytes }))
    return { disk: disk.useOf(this.running.files), heaps }
  }

  private state(): DeploymentReport['state'] {
    if (this.failure) return 'failed'
    if (!this.allSlots('prepared')) return 'preparing'
    if (!this.running) return 'prepared'
    if (!this.allSlots('started')) return 'restoring'
    return this.allSlots('ended') ? 'ended' : 'running'
  }

  private allSlots(stage: 'prepared' | 'started' | 'ended'): boolean {
    return this.slots.size > 0 && [...this.slots.values()].every(({ reached }) => reached.has(stage))
  }

  private async prepare(): Promise<void> {
    const { request, pool, bundles } = this.context
    const { jobId, epoch, program, parallelism, maxParallelism, slots } = this.deployment
    const earlierThreads: Promise<unknown>[] = []
    for (const [slot, { containerId, slot: index }] of slots.entries()) {
      if (containerId !== request.containerId) continue
      const { thread, vacated } = pool.take(index)
      thread.jobId = jobId
      this.slots.set(slot, { index, thread, reached: new Set() })
      earlierThreads.push(vacated)
    }
    for (const [slot, local] of this.slots) local.thread.listen((event) => this.handle(slot, local, event))

    const bundlePath = await bundles.pathOf(program.bundleHash)
    if (this.ending.signal.aborted) return
    const metricsIntervalMs = Math.min(request.heartbeatIntervalMs / 2, LONGEST_METRICS_INTERVAL_MS)
    const job = {
      jobId,
      epoch,
      program,
      parallelism,
      maxParallelism,
      bundlePath,
      metricsIntervalMs,
      memory: pool.memory,
    }
    for (const [slot, { thread }] of this.slots) {
      thread.post({ type: 'prepare', assignment: { ...job, slot, slots: slots.length } })
    }
    // What ran in these slots before must have let go of its files and its memory.
    await Promise.all(earlierThreads)
    this.vacated = true
    this.advance()
  }

  private advance(): void {
    if (this.ending.signal.aborted || this.deployment.phase !== 'run') return
    if (!this.running && this.vacated && this.allSlots('prepared')) this.start()
    const { running } = this
    if (!running || !this.allSlots('started')) return
    this.attempt('commit a checkpoint', () => running.checkpoints.follow(this.deployment))
  }

  private start(): void {
    const { deployment, context } = this
    const { request, services, background } = context
    const { operatorNames, bufferTimeoutMs, stateDiskBytes } = this.traits as JobTraits
    const { signal } = this.ending
    const { restore } = deployment
    const slots = [...this.slots.keys()]
    const running = new RunningEpoch({
      deployment,
      context,
      slots,
      stateDiskBytes,
      signal,
      operatorName: (uid) => operatorNames.get(uid) ?? uid,
      toAllSlots: (message) => {
        for (const { thread } of this.slots.values()) thread.post(message)
      },
      attempt: (action, work) => this.attempt(action, work),
    })
    const exchange = new RemoteExchange({
      services,
      deployment,
      background,
      signal,
      objectPrefix: `${running.storage.scratchPrefix}frames/`,
      lingerMs: bufferTimeoutMs,
      deliver: (toSlot, frames) => {
        const local = this.slots.get(toSlot)
        if (!local) throw new Error(`slot ${toSlot} of the job is not in ${request.containerId}`)
        local.thread.post({ type: 'frames', frames }, buffersOf(frames))
      },
      failed: (failure) => this.fail(failure),
    })
    this.running = running
    this.exchange = exchange

    for (const [slot, peers] of connectSlots(slots)) {
      const files = running.files.connect()
      const order: ToSlot = { type: 'start', restore: restore && { foreign: restore.foreign }, peers, files }
      this.slots.get(slot)?.thread.post(order, [...peers.values(), files.port])
    }
    for (const message of this.earlyPackets.splice(0)) exchange.receive(message)
    if (restore) this.context.changed()
  }

  private handle(slot: number, { thread, reached }: LocalSlot, event: SlotEvent): void {
    switch (event.type) {
      case 'prepared':
      case 'started':
      case 'ended': {
        if (event.type === 'prepared') this.traits = event.traits
        reached.add(event.type)
        if (event.type === 'started' && this.allSlots('started')) this.running?.started()
        // One that is to run starts at once, and says so then.
        const isPassing = event.type === 'prepared' && this.deployment.phase === 'run'
        if (this.allSlots(event.type) && !isPassing) this.context.changed()
        this.advance()
        break
      }
      case 'frames':
        try {
          for (const frame of event.frames) this.exchange?.send(frame)
        } catch (error) {
          this.fail(failureOf(error, 'send records to another worker'))
        }
        break
      case 'snapshot':
        this.attempt(`store checkpoint ${event.snapshot.request.id}`, async () =>
          this.running?.checkpoints.slotSnapshotted(slot, event.snapshot),
        )
        break
      case 'committed':
        this.attempt('commit a checkpoint', async () => this.running?.checkpoints.slotCommitted())
        break
      case 'call':
        this.attempt(CALL_ACTIONS[event.call.method], async () => {
          const { value, transfer } = await (this.running as RunningEpoch).answer(event.call)
          thread.post({ type: 'answer', callId: event.callId, value }, transfer)
        })
        break
      case 'failed':
        this.fail(event.failure)
        break
    }
  }

  private attempt(action: string, work: () => Promise<void>): void {
    this.context.background.add(work().catch((error) => this.fail(failureOf(error, action))))
  }

  /** The first failure wins. It is reported once the job's last output is in the log. */
  private fail(failure: Failure): void {
    if (this.ending.signal.aborted) return
    const { background, log, changed } = this.context
    const report = async (): Promise<void> => {
      await this.cancel()
      await log.flush()
      this.failure = failure
      changed()
    }
    background.add(report())
  }
}
