import { unpack } from '../../lib/control/table/packed-json.js'
import type { Application, Execution, Job } from '../../lib/core/lifecycle/model.js'
import { isApplicationOver, isJobOver } from '../../lib/core/lifecycle/states.js'
import type { Item } from '../../lib/core/ports/table.js'
import type { Deployment } from '../../lib/core/protocol/directive.js'
import type { Ledger } from '../../lib/core/scheduler/ledger.js'
import { leavesOf, rootQueue } from '../../lib/core/scheduler/queues.js'
import type { Cloud } from './cloud.js'

/** The records of one partition between two barriers. */
export interface Transaction {
  output: string
  jobId: string
  epoch: number
  checkpointId: number
  partition: number
  from: number
  to: number
}

/** Watches every write and every commit, and calls out what must never happen. */
export class Referee {
  readonly applications = new Map<string, Application>()
  ledger: Ledger = { accounts: [] }
  /** Every job as it was last seen in its application's item. */
  readonly jobs = new Map<string, Job>()
  /** Set by a test that deletes objects itself. */
  expectsDamage = false
  private readonly outputs = new Map<string, Transaction[]>()
  private readonly holders = new Map<string, string>()
  private readonly placements = new Map<string, string>()
  /** The epoch in which each checkpoint completed. */
  private readonly completed = new Map<string, number>()
  private readonly check

  constructor(private readonly cloud: Cloud) {
    this.check = cloud.world.check.bind(cloud.world)
    cloud.table.onWrite = (item: Item) => {
      if (item.sk === 'state') this.applicationSaved(unpack<{ application: Application }>(item.body).application)
      if (item.sk === 'ledger') this.ledgerSaved(unpack(item.body))
    }
  }

  claimed(containerId: string, holder: string) {
    this.check(!this.holders.has(containerId), () => `Two workers hold ${containerId}: its slots were given twice.`)
    this.holders.set(containerId, holder)
  }

  deployed({ jobId, epoch, slots }: Deployment) {
    const addresses = slots.map(({ containerId, slot }) => `${containerId}/${slot}`)
    const key = `${jobId} ${epoch}`
    this.check(new Set(addresses).size === slots.length, () => `A slot was given twice within epoch ${epoch}.`)
    this.check(
      (this.placements.get(key) ?? `${addresses}`) === `${addresses}`,
      () => `Epoch ${epoch} has two placements.`,
    )
    this.placements.set(key, `${addresses}`)
  }

  /** A fenced worker may miss files. One of the running epoch may not. */
  filesRead({ jobId, epoch }: Deployment, lost: string[]) {
    const isRunning = this.jobs.get(jobId)?.execution?.epoch === epoch
    this.check(this.expectsDamage || !isRunning || lost.length === 0, () => `A file in use was deleted: ${lost}.`)
  }

  /** Committing the same transaction again is harmless, as it is for a real sink. */
  committed(transaction: Transaction) {
    const { output, jobId, epoch, checkpointId, partition, from, to } = transaction
    const what = () => JSON.stringify(transaction)
    this.check(this.completed.get(`${jobId} ${checkpointId}`) === epoch, () => `A stale epoch committed ${what()}.`)
    const committed = this.outputs.get(`${output} ${partition}`) ?? []
    if (committed.some((each) => each.jobId === jobId && each.checkpointId === checkpointId)) return
    this.check(!committed.some((each) => each.from < to && from < each.to), () => `Records were doubled by ${what()}.`)
    this.outputs.set(`${output} ${partition}`, [...committed, transaction])
  }

  /** No two transactions overlap, so this is the whole of the partition up to `position` only if nothing is lost. */
  checkOutput(output: string, partition: number, position: number) {
    const committed = this.outputs.get(`${output} ${partition}`) ?? []
    const count = committed.reduce((sum, { from, to }) => sum + to - from, 0)
    const isExact = count === position && committed.every(({ to }) => to <= position)
    this.check(isExact, () => `Partition ${partition} of ${output} has ${count} records, not the first ${position}.`)
  }

  private ledgerSaved(ledger: Ledger) {
    const earlier = new Map(this.ledger.accounts.map(({ applicationId, granted }) => [applicationId, granted.memoryMb]))
    this.ledger = ledger
    const grantedMb = ledger.accounts.reduce((sum, { granted }) => sum + granted.memoryMb, 0)
    this.check(grantedMb <= this.cloud.cluster.memoryMb, () => `The ledger has granted ${grantedMb} MB.`)
    for (const { name, maximum } of leavesOf(rootQueue(this.cloud.cluster))) {
      const own = ledger.accounts.filter(({ queue }) => queue === name)
      const usedMb = own.reduce((sum, { granted }) => sum + granted.memoryMb, 0)
      // A move is checked against a ledger that may have changed since, so only grants are held to the maximum.
      const hasGrown = own.some(({ applicationId, granted }) => granted.memoryMb > (earlier.get(applicationId) ?? 0))
      this.check(!hasGrown || usedMb <= maximum.memoryMb, () => `Queue ${name} was granted ${usedMb} MB.`)
    }
  }

  private applicationSaved(application: Application) {
    const { id, state, containers, jobs, capacity, timelineLength } = application
    const before = this.applications.get(id)
    this.applications.set(id, application)
    if (before) {
      this.check(timelineLength >= before.timelineLength, () => `${id} went back in time.`)
      this.check(!isApplicationOver(before.state) || state === before.state, () => `${id} left ${before.state}.`)
    }
    const live = containers.filter((container) => container.state !== 'COMPLETE')
    const account = this.ledger.accounts.find(({ applicationId }) => applicationId === id)
    this.check(
      capacity.granted.memoryMb <= (account?.granted.memoryMb ?? 0),
      () => `${id} counts on more than its grant.`,
    )
    this.check(live.length === 0 || capacity.granted.memoryMb > 0, () => `${id} has containers and no grant.`)
    this.check(live.length === 0 || !isApplicationOver(state), () => `${id} ended with live containers.`)
    this.check(live.filter(({ isMaster }) => isMaster).length <= 1, () => `${id} has two masters.`)
    this.slotsSaved(application)
    this.allocationsSaved(application)
    for (const job of jobs) {
      const earlier = before?.jobs.find((each) => each.id === job.id)
      this.check(earlier || !this.jobs.has(job.id), () => `Job ${job.id} of ${id} ran twice.`)
      this.jobs.set(job.id, job)
      this.jobSaved(application, job, earlier)
    }
  }

  private allocationsSaved({ id, containers, capacity, master }: Application) {
    const started = containers.flatMap(({ state, allocation }) => (state !== 'COMPLETE' && allocation) || [])
    const sizesMb = [...started, ...(master?.negotiation?.offers ?? [])].map(({ size }) => size.memoryMb)
    const heldMb = sizesMb.reduce((sum, each) => sum + each, master?.spec.size.memoryMb ?? 0)
    this.check(sizesMb.length === 0 || heldMb <= capacity.granted.memoryMb, () => `${id} allocated beyond its grant.`)
  }

  private slotsSaved({ id, kind, containers, capacity, jobs, workers, master }: Application) {
    if (!workers) return
    const slotsOf = (execution?: Execution) =>
      execution?.members.flatMap(({ containerId, slots }) => slots.map((slot) => `${containerId}/${slot}`)) ?? []
    const running = jobs.flatMap(({ execution }) => slotsOf(execution))
    const taken = [...running, ...jobs.flatMap(({ handover }) => slotsOf(handover?.successor))]
    this.check(new Set(taken).size === taken.length, () => `${id} gave slots twice.`)
    const granted =
      Math.max(0, capacity.granted.memoryMb - (master?.spec.size.memoryMb ?? 0)) / workers.spec.size.memoryMb
    this.check(running.length <= granted * workers.spec.slots, () => `${id} runs on more than its grant.`)
    this.check(
      running.length <= (workers.allowedSlots ?? running.length),
      () => `${id} runs on more slots than allowed.`,
    )
    const leaving = jobs.flatMap(({ execution, handover }) => (handover ? (execution?.members ?? []) : []))
    const staying = containers.filter(
      (container) =>
        !container.isMaster &&
        (container.state === 'LAUNCHING' || container.state === 'RUNNING') &&
        !leaving.some(({ containerId }) => containerId === container.id),
    )
    // A handover that a failure cuts short may leave a shared application with jobs on both sets until the next.
    const allowed = kind === 'per-job' ? granted : 2 * granted
    this.check(staying.length <= allowed, () => `${id} keeps ${staying.length} TaskManagers on a grant of ${granted}.`)
  }

  private jobSaved({ id }: Application, job: Job, before: Job | undefined) {
    if (!before) return
    this.check(!isJobOver(before.state) || job.state === before.state, () => `The job of ${id} left ${before.state}.`)
    this.check(before.state !== 'CANCELLING' || job.state.startsWith('CANCEL'), () => `The cancel of ${id} was undone.`)
    this.check(job.epoch >= before.epoch, () => `The epoch of ${id} went back.`)
    for (const { id: operationId, state } of before.operations.filter(({ state }) => state !== 'IN_PROGRESS')) {
      const now = job.operations.find((each) => each.id === operationId)?.state
      this.check(now === state, () => `An operation of ${id} left ${state}.`)
    }
    const { restorePoint } = job
    if (restorePoint && restorePoint.checkpointId !== before.restorePoint?.checkpointId) {
      this.completed.set(`${job.id} ${restorePoint.checkpointId}`, before.epoch)
    }
  }
}
