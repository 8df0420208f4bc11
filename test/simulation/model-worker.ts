import { type CheckpointRequest, checkpointPartName } from '../../lib/core/protocol/checkpoint.js'
import type { Deployment } from '../../lib/core/protocol/directive.js'
import {
  encodeInventory,
  type FileInventory,
  inventoryChecksum,
  jobTagOf,
} from '../../lib/core/protocol/file-inventory.js'
import { objectKeys } from '../../lib/core/protocol/object-keys.js'
import type { DeploymentReport } from '../../lib/core/protocol/report.js'
import { ModelContainer } from './model-container.js'
import { FILE_BYTES, ModelFiles } from './model-files.js'
import type { Transaction } from './referee.js'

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
  list: FileInventory
  positions: Record<number, number>
  uncommitted: Transaction[]
}

interface Tasks extends Omit<StoredPart, 'list'> {
  job: ModelJob
  report: DeploymentReport
  /** Up to when the partitions have been read. Absent before the start and after a suspension. */
  readAtMs?: number
  startedAt: Record<number, number>
  files?: ModelFiles
}

/** A TaskManager that runs model jobs. */
export class ModelWorker extends ModelContainer {
  private readonly tasks = new Map<string, Tasks>()

  loseDisk() {
    for (const { files } of this.tasks.values()) if (files) files.hasDisk = false
  }

  protected activity() {
    return { deployments: [...this.tasks.values()].map(({ report }) => ({ ...report })) }
  }

  protected async follow() {
    const { containerId, slots: slotCount } = this.request
    const { revision, deployments } = this.directive
    const taken = deployments.flatMap(({ slots }) => slots.filter((slot) => slot.containerId === containerId))
    this.cloud.world.check(
      new Set(taken.map(({ slot }) => slot)).size === taken.length &&
        taken.every(({ slot }) => slot < slotCount) &&
        new Set(deployments.map(({ jobId }) => jobId)).size === deployments.length,
      () => `The slots of ${containerId} were given twice.`,
    )
    const dropped = [...this.tasks].filter(
      ([jobId, { report }]) => !deployments.some((each) => each.jobId === jobId && each.epoch === report.epoch),
    )
    for (const [jobId] of dropped) this.tasks.delete(jobId)
    for (const { jobId, epoch, program } of deployments.filter((each) => !this.tasks.has(each.jobId))) {
      const report: DeploymentReport = { jobId, epoch, state: 'preparing', tasks: [] }
      this.tasks.set(jobId, {
        job: JSON.parse(String(program.args[0])),
        report,
        positions: {},
        startedAt: {},
        uncommitted: [],
      })
    }
    this.followedRevision = revision
    if (dropped.length > 0) this.tell()
    for (const deployment of deployments) await this.run(this.tasks.get(deployment.jobId) as Tasks, deployment)
  }

  private async run(tasks: Tasks, deployment: Deployment) {
    const { jobId, phase, checkpoint, completedCheckpointId } = deployment
    this.referee.deployed(deployment)
    const before = JSON.stringify(tasks.report)
    if (tasks.report.state === 'preparing') tasks.report.state = 'prepared'
    if (tasks.report.state === 'prepared' && phase === 'run') await this.restore(tasks, deployment)
    this.read(tasks)
    if (tasks.report.state === 'running' || tasks.report.state === 'ended') {
      this.referee.filesRead(deployment, tasks.files.lost)
      tasks.files.churn()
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
    for (const { name } of restore?.parts ?? []) {
      const bytes = this.cloud.objects.get(restore?.prefix + name)
      if (!bytes) return this.failOn(tasks, name)
      stored.push(JSON.parse(Buffer.from(bytes).toString()))
    }
    for (let partition = 0; partition < PARTITIONS; partition++) {
      if (slots[partition % slots.length]?.containerId !== containerId) continue
      tasks.positions[partition] = Math.max(0, ...stored.map(({ positions }) => positions[partition] ?? 0))
    }
    const slot = slots.findIndex((each) => each.containerId === containerId)
    const author = { jobTag: jobTagOf(applicationId, jobId), epoch, slot }
    const origin = restore?.foreign ? restore.prefix : undefined
    tasks.files = new ModelFiles(this.cloud, objectKeys.checkpoints(applicationId, jobId), author, origin)
    const inherited = stored.filter(({ positions }) => Object.keys(positions).some((each) => each in tasks.positions))
    tasks.files.live = [...new Set(inherited.flatMap(({ list }) => list.listed.map(([name]) => name)))]
    const [lost] = tasks.files.lost
    if (lost) return this.failOn(tasks, lost)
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

  private failOn({ report }: Tasks, name: string) {
    report.state = 'failed'
    report.failure = { kind: 'damaged-checkpoint', message: `${name} is missing` }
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

  private async snapshot(tasks: Tasks, jobId: string, { id, purpose, mend, savepointPrefix }: CheckpointRequest) {
    const { applicationId, containerId } = this.request
    const { positions, startedAt, job, report, files } = tasks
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
    const lost = files.secure(Boolean(mend), savepointPrefix)
    if (lost) return this.failOn(tasks, lost)
    const list = this.cloud.alterInventory(files.list())
    const bytes = Buffer.from(JSON.stringify({ list, positions, uncommitted: tasks.uncommitted }))
    const listBytes = encodeInventory(list)
    files.churn()
    for (const prefix of [objectKeys.checkpoints(applicationId, jobId), savepointPrefix]) {
      if (prefix) await this.retry(() => this.ports.objects.put(prefix + name, bytes))
    }
    const part = {
      name,
      indexBytes: 0,
      indexChecksum: '',
      headBytes: bytes.length,
      inventory: { offset: bytes.indexOf(listBytes), length: listBytes.length, checksum: inventoryChecksum(listBytes) },
      writtenBytes: bytes.length,
      stateBytes: list.listed.length * FILE_BYTES,
    }
    report.acknowledged = { checkpointId: id, part, sourceRecords }
  }
}
