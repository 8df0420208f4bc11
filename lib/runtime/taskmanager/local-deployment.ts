import { setMaxListeners } from 'node:events'
import { MessageChannel, type MessagePort } from 'node:worker_threads'
import type { WorkerServices } from '../../core/ports/worker.js'
import type { Deployment, LaunchRequest } from '../../core/protocol/directive.js'
import type { Failure } from '../../core/protocol/failure.js'
import { objectKeys } from '../../core/protocol/object-keys.js'
import type { DeploymentReport } from '../../core/protocol/report.js'
import { CheckpointProgress } from '../checkpoints/checkpoint-progress.js'
import { CommitNotes } from '../checkpoints/commit-notes.js'
import { PartWriter } from '../checkpoints/part-writer.js'
import { StateReader } from '../checkpoints/state-reader.js'
import type { BundleCache } from '../container/bundle-cache.js'
import type { ContainerLog } from '../container/container-log.js'
import type { HeldLease } from '../container/lease.js'
import type { Background } from '../container/waiting.js'
import { buffersOf } from '../exchange/frame-batcher.js'
import type { FramesMessage } from '../exchange/packet-reader.js'
import { RemoteExchange } from '../exchange/remote-exchange.js'
import type { HostCall, SlotEvent, ToSlot } from '../slots/messages.js'
import type { SlotHandle } from '../slots/slot-handle.js'
import type { SlotPool } from '../slots/slot-pool.js'
import { failureOf } from './job-failure.js'
import { JobStorage } from './job-storage.js'

const LONGEST_METRICS_INTERVAL_MS = 500

/** What a TaskManager shares between its jobs. */
export interface DeploymentContext {
  request: LaunchRequest
  services: WorkerServices
  pool: SlotPool
  bundles: BundleCache
  log: ContainerLog
  lease: HeldLease
  background: Background
  /** How long a cancelled job may take to close its operators. */
  closeGraceMs: number
  changed(): void
}

interface LocalSlot {
  /** Its index within the container. */
  index: number
  thread: SlotHandle
  reached: Set<'prepared' | 'started' | 'ended'>
}

/** What exists only once the deployment runs. */
interface Running {
  exchange: RemoteExchange
  storage: JobStorage
  notes: CommitNotes
  state: StateReader | undefined
}

const CALL_ACTIONS: Record<HostCall['method'], string> = {
  loadState: 'read the checkpoint',
  agree: "share a source's splits between the workers",
  print: 'store printed results',
  storeResult: 'store collected results',
  readCommitNote: 'find out what a sink has committed',
  writeCommitNote: 'note what a sink commits',
}

/** This worker's share of one epoch of one job. */
export class LocalDeployment {
  /** By their index in the job's placement. */
  private readonly slots: Map<number, LocalSlot> = new Map()
  private readonly ending: AbortController = new AbortController()
  private readonly checkpoints: CheckpointProgress
  private earlyPackets: FramesMessage[] = []
  private operatorNames: ReadonlyMap<string, string> = new Map()
  private bufferTimeoutMs: number = 0
  private vacated: boolean = false
  private running: Running | undefined
  private stopped: Promise<unknown> | undefined
  private failure: Failure | undefined

  constructor(
    public deployment: Deployment,
    private readonly context: DeploymentContext,
  ) {
    const { request, services, log } = context
    const { signal } = this.ending
    // Every outbox and every retry listens.
    setMaxListeners(0, signal)
    const confirm = (): Promise<void> => this.confirm()
    this.checkpoints = new CheckpointProgress({
      slots: deployment.slots.filter((slot) => slot.containerId === request.containerId).length,
      writer: new PartWriter({
        objects: services.objects,
        prefix: objectKeys.checkpoints(request.applicationId, deployment.jobId),
        containerId: request.containerId,
        memoryMb: request.memoryMb,
        operatorName: (uid) => this.operatorName(uid),
        confirm,
        signal,
      }),
      confirm,
      flushLog: () => log.flush(),
      toAllSlots: (message) => this.toAllSlots(message),
      changed: context.changed,
    })
    this.attempt('load the job', () => this.prepare())
  }

  /** Takes a later state of the same epoch. */
  follow(deployment: Deployment): void {
    this.deployment = deployment
    this.advance()
  }

  receive(message: FramesMessage): void {
    if (this.ending.signal.aborted) return
    if (this.running) this.running.exchange.receive(message)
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
    const { acknowledged, committedCheckpointId } = this.checkpoints
    const { jobId, epoch } = this.deployment
    const tasks = [...this.slots.values()].flatMap(({ thread }) => thread.tasks)
    return { jobId, epoch, state: this.state(), failure: this.failure, acknowledged, committedCheckpointId, tasks }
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
    const job = { jobId, epoch, program, parallelism, maxParallelism, bundlePath, metricsIntervalMs }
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
    if (this.allSlots('started')) this.attempt('commit a checkpoint', () => this.checkpoints.follow(this.deployment))
  }

  private start(): void {
    const { deployment } = this
    const { request, services, background } = this.context
    const { objects } = services
    const { signal } = this.ending
    const { restore } = deployment
    const confirm = (): Promise<void> => this.confirm()
    const storage = new JobStorage({ objects, applicationId: request.applicationId, deployment, confirm, signal })
    const prefix = objectKeys.checkpoints(request.applicationId, deployment.jobId)
    const notes = new CommitNotes({ objects, prefix, restoredPrefix: restore?.prefix, confirm, signal })
    const state =
      restore && new StateReader({ objects, restore, signal, operatorName: (uid) => this.operatorName(uid) })
    const exchange = new RemoteExchange({
      services,
      deployment,
      background,
      signal,
      objectPrefix: `${storage.scratchPrefix}frames/`,
      lingerMs: this.bufferTimeoutMs,
      deliver: (toSlot, frames) => {
        const local = this.slots.get(toSlot)
        if (!local) throw new Error(`slot ${toSlot} of the job is not in ${request.containerId}`)
        local.thread.post({ type: 'frames', frames }, buffersOf(frames))
      },
      failed: (failure) => this.fail(failure),
    })
    this.running = { exchange, storage, notes, state }

    for (const [slot, peers] of connect([...this.slots.keys()])) {
      const order: ToSlot = { type: 'start', restore: restore && { foreign: restore.foreign }, peers }
      this.slots.get(slot)?.thread.post(order, [...peers.values()])
    }
    for (const message of this.earlyPackets.splice(0)) exchange.receive(message)
    if (restore) this.context.changed()
  }

  private handle(slot: number, { thread, reached }: LocalSlot, event: SlotEvent): void {
    switch (event.type) {
      case 'prepared':
      case 'started':
      case 'ended': {
        if (event.type === 'prepared') {
          this.operatorNames = event.operatorNames
          this.bufferTimeoutMs = event.bufferTimeoutMs
        }
        reached.add(event.type)
        // One that is to run starts at once, and says so then.
        const isPassing = event.type === 'prepared' && this.deployment.phase === 'run'
        if (this.allSlots(event.type) && !isPassing) this.context.changed()
        this.advance()
        break
      }
      case 'frames':
        try {
          for (const frame of event.frames) this.running?.exchange.send(frame)
        } catch (error) {
          this.fail(failureOf(error, 'send records to another worker'))
        }
        break
      case 'snapshot':
        this.attempt(`store checkpoint ${event.snapshot.request.id}`, () =>
          this.checkpoints.slotSnapshotted(slot, event.snapshot),
        )
        break
      case 'committed':
        this.attempt('commit a checkpoint', () => this.checkpoints.slotCommitted())
        break
      case 'call':
        this.attempt(CALL_ACTIONS[event.call.method], () => this.answer(thread, event.callId, event.call))
        break
      case 'failed':
        this.fail(event.failure)
        break
    }
  }

  private async answer(thread: SlotHandle, callId: number, call: HostCall): Promise<void> {
    const { storage, notes, state } = this.running as Running
    const reply = (value: unknown, transfer?: ArrayBuffer[]): void =>
      thread.post({ type: 'answer', callId, value }, transfer)
    switch (call.method) {
      case 'loadState': {
        const pieces = (await state?.load(...call.args)) ?? []
        // A restored sink commits the transactions that the checkpoint left pending.
        await this.confirm()
        return reply(pieces, buffersOf(pieces))
      }
      case 'agree':
        return reply(await storage.agree(...call.args))
      case 'print': {
        const { log } = this.context
        await this.confirm()
        await Promise.all([log.print(...call.args, this.deployment.jobId), this.checkpoints.inProgress && log.flush()])
        return reply(undefined)
      }
      case 'storeResult':
        return reply(await storage.storeResult(...call.args))
      case 'readCommitNote':
        return reply(await notes.read(...call.args))
      case 'writeCommitNote':
        return reply(await notes.write(...call.args))
    }
  }

  private toAllSlots(message: ToSlot): void {
    for (const { thread } of this.slots.values()) thread.post(message)
  }

  private operatorName(uid: string): string {
    return this.operatorNames.get(uid) ?? uid
  }

  private async confirm(): Promise<void> {
    await this.context.lease.confirm()
    this.ending.signal.throwIfAborted()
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

/** A channel between each two slots, so that their frames never wait for the main thread. */
function connect(slots: number[]): Map<number, Map<number, MessagePort>> {
  const peers = new Map(slots.map((slot) => [slot, new Map<number, MessagePort>()]))
  for (const [position, one] of slots.entries()) {
    for (const other of slots.slice(position + 1)) {
      const { port1, port2 } = new MessageChannel()
      peers.get(one)?.set(other, port1)
      peers.get(other)?.set(one, port2)
    }
  }
  return peers
}
