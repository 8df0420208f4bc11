import { unpack } from '../../lib/control/packed-json.js'
import type { Item } from '../../lib/control/ports.js'
import type { Application, Job } from '../../lib/lifecycle/model.js'
import { isApplicationOver, isJobOver } from '../../lib/lifecycle/states.js'
import type { Deployment } from '../../lib/protocol/directive.js'
import type { Ledger } from '../../lib/scheduler/ledger.js'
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
    this.ledger = ledger
    const grantedMb = ledger.accounts.reduce((sum, { granted }) => sum + granted.memoryMb, 0)
    this.check(grantedMb <= this.cloud.cluster.memoryMb, () => `The ledger has granted ${grantedMb} MB.`)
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
    for (const [index, job] of jobs.entries()) this.jobSaved(application, job, before?.jobs[index])
  }

  private jobSaved({ id, containers, capacity, workers }: Application, job: Job, before: Job | undefined) {
    const members = [job.execution, job.handover?.successor].flatMap((each) => each?.members ?? [])
    this.check(
      new Set(members.map(({ containerId }) => containerId)).size === members.length,
      () => `${id} gave slots twice.`,
    )
    const inUseMb = (job.execution?.members.length ?? 0) * (workers?.spec.size.memoryMb ?? 0)
    this.check(inUseMb <= capacity.granted.memoryMb, () => `${id} runs on more than its grant.`)
    const wanted = containers.filter(({ state }) => state === 'LAUNCHING' || state === 'RUNNING').length
    const needed = job.shape.taskManagers + (job.handover?.shape.taskManagers ?? 0)
    this.check(wanted <= needed || !job.execution, () => `${id} keeps ${wanted} containers where it needs ${needed}.`)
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
