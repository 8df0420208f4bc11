import { Leases } from '../../lib/control/leases.js'
import { encodeEvent } from '../../lib/control/queued-events.js'
import { type CheckpointRequest, checkpointPartName } from '../../lib/protocol/checkpoint.js'
import type { Deployment, Directive, LaunchRequest } from '../../lib/protocol/directive.js'
import { objectKeys } from '../../lib/protocol/object-keys.js'
import type { ContainerReport, DeploymentReport } from '../../lib/protocol/report.js'
import { type Cloud, isInjected } from './cloud.js'
import type { Referee, Transaction } from './referee.js'
import { crash, newActor } from './world.js'

/** A model job reads this many partitions, each at one record a millisecond, and copies them to a two-phase sink. */
export const PARTITIONS = 4

/** The job's only argument. */
export interface ModelJob {
  /** Names the sink, which a job that starts from a savepoint shares with the one that wrote it. */
  output: string
  /** Of each partition. Absent for a stream. */
  length?: number
  /** The position in partition 0 of a record that always throws. */
  poison?: number
}

export interface StoredPart {
  positions: Record<number, number>
  uncommitted: Transaction[]
}

interface Tasks extends StoredPart {
  job: ModelJob
  report: DeploymentReport
  /** Up to when the partitions have been read. Absent before the start and after a suspension. */
  readAtMs?: number
  startedAt: Record<number, number>
  /** The latest full part, which the incremental ones refer to. */
  base?: string
}

export interface WorkerConditions {
  leaseMs?: number
  /** The chance, at each heartbeat, of being killed and of being frozen. */
  mishap: () => number
}

/** Speaks the worker's side of the protocol, through the real leases. */
export class ModelWorker {
  readonly actor = newActor()
  private readonly ports
  private readonly leases
  private readonly holder
  private readonly startedAtMs
  private readonly deadlineMs
  private directive: Directive = { revision: 0, deployments: [], stop: false }
  private tasks?: Tasks
  private sequence = 0
  private exit?: ContainerReport['exit']
  private working = Promise.resolve()

  constructor(
    private readonly cloud: Cloud,
    private readonly referee: Referee,
    private readonly request: LaunchRequest,
    private readonly conditions: WorkerConditions,
  ) {
    const { world } = cloud
    this.ports = cloud.portsOf(this.actor)
    this.leases = new Leases(this.ports.table)
    this.holder = world.randomId()
    this.startedAtMs = world.nowMs
    this.deadlineMs = conditions.leaseMs && world.nowMs + conditions.leaseMs - 500
    this.actor.onCrash = () => {
      const responsePayload = { errorMessage: 'Runtime exited' }
      cloud.enqueue(JSON.stringify({ version: '1.0', requestPayload: request, responsePayload }))
    }
    if (conditions.leaseMs) {
      world.after(conditions.leaseMs, () => crash(this.actor))
      world.as(this.actor, conditions.leaseMs - 500, () => world.spawn(this.leave('deadline')))
    }
    world.spawn(this.live())
  }

  private async live() {
    const { world, inboxes } = this.cloud
    const { containerId, heartbeatIntervalMs, heartbeatTimeoutMs } = this.request
    const hold = (how: 'claim' | 'renew') =>
      this.retry(() => this.leases[how](this.holder, this.report(), world.nowMs + heartbeatTimeoutMs))
    if (await hold('claim')) {
      this.referee.claimed(containerId, this.holder)
      const inbox = inboxes.get(containerId) ?? { messages: [] }
      inbox.onMessage = () => {
        for (const message of inbox.messages.splice(0)) {
          if (message.type === 'directive' && message.directive.revision > this.directive.revision)
            this.directive = message.directive
        }
        this.work(0)
      }
      inbox.onMessage()
      this.tell()
      do {
        await world.sleep(this.actor, heartbeatIntervalMs)
        if (world.chance(this.conditions.mishap())) crash(this.actor)
        if (world.chance(this.conditions.mishap())) this.actor.frozenUntilMs = world.nowMs + world.between(2000, 20_000)
      } while (await hold('renew'))
    }
    this.actor.dead = true
  }

  private async retry<T>(call: () => Promise<T>): Promise<T> {
    for (;;) {
      try {
        return await call()
      } catch (error) {
        if (!isInjected(error)) throw error
      }
    }
  }

  private report(): ContainerReport {
    const { applicationId, containerId, slots } = this.request
    const { startedAtMs, deadlineMs, exit } = this
    const deployments = this.tasks ? [{ ...this.tasks.report }] : []
    const directiveRevision = this.directive.revision
    return {
      applicationId,
      containerId,
      sequence: ++this.sequence,
      directiveRevision,
      slots,
      processId: 1,
      startedAtMs,
      deadlineMs,
      deployments,
      exit,
    }
  }

  private send() {
    const body = encodeEvent({ applicationId: this.request.applicationId, type: 'report', report: this.report() })
    return this.retry(() => this.ports.events.send(body))
  }

  private tell() {
    this.cloud.world.spawn(this.send())
  }

  private async leave(reason: 'stopped' | 'deadline') {
    if (this.exit) return
    this.exit = { reason }
    await Promise.all([
      this.send(),
      this.retry(() => this.leases.renew(this.holder, this.report(), this.cloud.world.nowMs)),
    ])
    this.actor.dead = true
  }

  private work(delayMs: number) {
    this.cloud.world.as(this.actor, delayMs, () => {
      this.working = this.working.then(() => this.follow())
      this.cloud.world.spawn(this.working)
    })
  }

  private async follow() {
    if (this.exit) return
    if (this.directive.stop) return this.leave('stopped')
    const [deployment, extra] = this.directive.deployments
    this.cloud.world.check(!extra, () => `The slots of ${this.request.containerId} were given twice.`)
    if (deployment?.epoch !== this.tasks?.report.epoch) this.tasks = undefined
    if (!deployment) return
    const { jobId, epoch, program, phase, checkpoint, completedCheckpointId } = deployment
    this.referee.deployed(deployment)
    const report: DeploymentReport = { jobId, epoch, state: 'preparing', tasks: [] }
    this.tasks ??= { job: JSON.parse(String(program.args[0])), report, positions: {}, startedAt: {}, uncommitted: [] }
    const { tasks } = this
    const before = JSON.stringify(tasks.report)
    if (tasks.report.state === 'preparing') tasks.report.state = 'prepared'
    if (tasks.report.state === 'prepared' && phase === 'run') await this.restore(tasks, deployment)
    this.read(tasks)
    if (tasks.report.state === 'running' || tasks.report.state === 'ended') {
      if (completedCheckpointId !== undefined) this.commit(tasks, completedCheckpointId)
      if (checkpoint && checkpoint.id !== tasks.report.acknowledged?.checkpointId)
        await this.snapshot(tasks, jobId, checkpoint)
    }
    if (JSON.stringify(tasks.report) !== before) this.tell()
  }

  private async restore(tasks: Tasks, { slots, restore, jobId, epoch }: Deployment) {
    const { applicationId, containerId } = this.request
    await this.cloud.world.sleep(this.actor, this.cloud.world.between(5, 200))
    const stored: StoredPart[] = []
    for (const { name, references } of restore?.parts ?? []) {
      const [bytes, ...older] = [name, ...references].map((each) => this.cloud.objects.get(restore?.prefix + each))
      if (!bytes || older.includes(undefined)) {
        tasks.report.state = 'failed'
        tasks.report.failure = { kind: 'damaged-checkpoint', message: `${name} is not whole` }
        return
      }
      stored.push(JSON.parse(Buffer.from(bytes).toString()))
    }
    for (let partition = 0; partition < PARTITIONS; partition++) {
      if (slots[partition % slots.length]?.containerId !== containerId) continue
      tasks.positions[partition] = Math.max(0, ...stored.map(({ positions }) => positions[partition] ?? 0))
    }
    for (const transaction of stored.flatMap(({ uncommitted }) => uncommitted)) {
      if (transaction.partition in tasks.positions) this.referee.committed(transaction)
    }
    this.cloud.objects.set(`${objectKeys.scratch(applicationId, jobId)}${epoch}/splits`, new Uint8Array())
    tasks.startedAt = { ...tasks.positions }
    tasks.readAtMs = this.cloud.world.nowMs
    tasks.report.state = 'running'
    for (const stop of [tasks.job.length, tasks.job.poison]) {
      if (stop !== undefined) this.work(stop - Math.min(stop, ...Object.values(tasks.positions)))
    }
  }

  private read(tasks: Tasks) {
    const { positions, job, report, readAtMs } = tasks
    const { length = Number.POSITIVE_INFINITY, poison = Number.POSITIVE_INFINITY } = job
    if (readAtMs === undefined || report.state !== 'running') return
    tasks.readAtMs = this.cloud.world.nowMs
    for (const [partition, position] of Object.entries(positions)) {
      positions[Number(partition)] = Math.min(length, position + tasks.readAtMs - readAtMs)
    }
    if ((positions[0] ?? -1) >= poison) {
      report.state = 'failed'
      report.failure = { kind: 'user-code', message: 'poison', operator: 'copy' }
    } else if (Object.values(positions).every((position) => position === length)) report.state = 'ended'
  }

  private commit(tasks: Tasks, completedId: number) {
    for (const transaction of tasks.uncommitted)
      if (transaction.checkpointId <= completedId) this.referee.committed(transaction)
    tasks.uncommitted = tasks.uncommitted.filter(({ checkpointId }) => checkpointId > completedId)
    tasks.report.committedCheckpointId = completedId
  }

  private async snapshot(tasks: Tasks, jobId: string, { id, purpose, full, savepointPrefix }: CheckpointRequest) {
    const { applicationId, containerId } = this.request
    const { positions, startedAt, job, report } = tasks
    let sourceRecords = report.acknowledged?.sourceRecords ?? 0
    for (const [key, to] of Object.entries(positions)) {
      const partition = Number(key)
      const from = startedAt[partition] ?? 0
      if (to > from)
        tasks.uncommitted.push({
          output: job.output,
          jobId,
          epoch: report.epoch,
          checkpointId: id,
          partition,
          from,
          to,
        })
      sourceRecords += to - from
    }
    tasks.startedAt = { ...positions }
    if (purpose !== 'periodic') tasks.readAtMs = undefined
    const name = checkpointPartName(id, containerId)
    const bytes = Buffer.from(JSON.stringify({ positions, uncommitted: tasks.uncommitted }))
    for (const prefix of [objectKeys.checkpoints(applicationId, jobId), savepointPrefix]) {
      if (prefix) await this.retry(() => this.ports.objects.put(prefix + name, bytes))
    }
    if (full || !tasks.base) tasks.base = name
    const references = tasks.base === name ? [] : [tasks.base]
    const part = {
      name,
      indexBytes: 0,
      indexChecksum: '',
      writtenBytes: bytes.length,
      stateBytes: bytes.length,
      references,
    }
    report.acknowledged = { checkpointId: id, part, sourceRecords }
  }
}
