import { capacityRequestOf, isWaiting } from '../../core/lifecycle/capacity.js'
import type { Application, Job } from '../../core/lifecycle/model.js'
import { isApplicationOver } from '../../core/lifecycle/states.js'
import type { Ports } from '../../core/ports/control.js'
import type { Item } from '../../core/ports/table.js'
import { objectKeys } from '../../core/protocol/object-keys.js'
import { formats } from '../../core/protocol/stored-format.js'
import { waits } from '../../core/scheduler/account.js'
import type { CapacityRequest } from '../../core/scheduler/ledger.js'
import { NOTHING } from '../../core/scheduler/resources.js'
import type { ClusterSettings } from '../../core/settings/cluster-settings.js'
import { ApplicationIds } from '../applications/application-ids.js'
import { ApplicationStore, type StoredApplication } from '../applications/application-store.js'
import { Census } from '../applications/census.js'
import { GRACE_MS, isUnclaimed } from '../applications/revision.js'
import { Bundles } from '../bundles/bundles.js'
import { pruneEnded } from '../checkpoints/audit.js'
import { deleteUnder } from '../checkpoints/object-cleanup.js'
import { decodeLease } from '../containers/leases.js'
import { Definitions } from '../jobs/definitions.js'
import { JobArchive } from '../jobs/job-archive.js'
import { ApplicationLog } from '../output/application-log.js'
import { LedgerStore } from '../queues/ledger-store.js'
import { pagesOf, ranges, tableKeys } from '../table/table-keys.js'
import { encodeEvent } from './queued-events.js'

const OVERDUE_MS = 2000
const EXPIRIES_PER_SWEEP = 100

/** One sweep in ten, because a look costs a read even when there is nothing to delete. */
const isLogTrimDue = (nowMs: number): boolean => Math.floor(nowMs / 60_000) % 10 === 0

/** An application that expects no tick, such as an idle session, is left alone. */
function isStalled({ application, pending }: StoredApplication, nowMs: number): boolean {
  if (pending.some((effect) => isUnclaimed(effect, nowMs))) return true
  const { state, wakeAtMs = Number.POSITIVE_INFINITY } = application
  return !isApplicationOver(state) && wakeAtMs + OVERDUE_MS <= nowMs
}

/** An application that has been over for long enough to leave the live index. */
interface Retiree {
  entry: Item
  application: Application
}

/** The safety net. Each chore is safe to repeat or to break off, and its failure does not stop the others. */
export class Sweeper {
  private readonly store: ApplicationStore
  private readonly ledger: LedgerStore

  constructor(
    private readonly ports: Ports,
    private readonly cluster: ClusterSettings,
  ) {
    this.store = new ApplicationStore(ports.table)
    this.ledger = new LedgerStore(ports, cluster)
  }

  /** Rejects, when all is done, if any chore failed. */
  async sweep(): Promise<void> {
    const { table, now } = this.ports
    const errors: unknown[] = []
    const attempt = (chore: Promise<void>): Promise<unknown> => chore.catch((error) => errors.push(error))
    const bundlesInUse = new Set<string>()
    for await (const page of pagesOf(table, ranges.live, 25)) {
      const retirees: Retiree[] = []
      await Promise.all(page.map((entry) => attempt(this.tend(entry, bundlesInUse, retirees))))
      await attempt(this.retire(retirees))
    }
    const knowsEveryBundle = errors.length === 0
    await attempt(new ApplicationIds(this.ports, this.cluster).deleteLapsed())
    await attempt(this.reconcileLedger())
    for (const entry of await table.query({ ...ranges.expiry, limit: EXPIRIES_PER_SWEEP })) {
      if (Number(entry.finishedAtMs) + this.cluster.retentionMs <= now()) await attempt(this.purge(entry))
    }
    if (knowsEveryBundle)
      await attempt(new Bundles(this.ports).deleteUnused(now() - this.cluster.retentionMs, bundlesInUse))
    if (errors.length > 0) throw new AggregateError(errors, `The sweep left ${errors.length} of its chores undone.`)
  }

  private async tend(entry: Item, bundlesInUse: Set<string>, retirees: Retiree[]): Promise<void> {
    const { events, now } = this.ports
    const applicationId = String(formats.indexEntry.check(entry, `The index entry ${entry.sk}`).applicationId)
    const stored = await this.store.load(applicationId)
    for (const { bundleHash } of [entry, ...(stored?.application.jobs ?? [])]) bundlesInUse.add(String(bundleHash))
    if (!stored) {
      if (Number(entry.submittedAtMs) + GRACE_MS <= now()) await this.purge(entry)
      return
    }
    if (isStalled(stored, now())) await events.send(encodeEvent({ applicationId, type: 'tick' }))
    const leasesLeft = await this.deleteTombstones(applicationId)
    const { application } = stored
    const { kind, jobsArchived, endedJobs, finishedAtMs } = application
    if (kind === 'session' && jobsArchived > endedJobs.length) await this.expireJobs(application)
    const expiredMs = now() - this.cluster.retentionMs
    if (application.submittedAtMs < expiredMs && isLogTrimDue(now())) {
      await new ApplicationLog(this.ports.table).trim(applicationId, expiredMs)
    }
    if (finishedAtMs !== undefined && finishedAtMs + GRACE_MS <= now() && leasesLeft + stored.pending.length === 0) {
      retirees.push({ entry, application })
    }
  }

  /** A session may outlive any number of its jobs. A driver's are kept while it lives, so that none runs twice. */
  private async expireJobs({ id: applicationId, jobs, endedJobs }: Application): Promise<void> {
    const { table, objects, now } = this.ports
    const archive = new JobArchive(table)
    for (const job of await archive.list(applicationId, { limit: EXPIRIES_PER_SWEEP })) {
      if ((job.finishedAtMs ?? 0) + Math.max(this.cluster.retentionMs, GRACE_MS) > now()) return
      // Whatever the session still lists must stay readable.
      if ([...jobs, ...endedJobs].some(({ id }) => id === job.id)) continue
      await archive.withdraw(applicationId, job)
      await deleteUnder(objects, objectKeys.job(applicationId, job.id))
      await new Definitions(table).deleteJob(applicationId, job.id)
      await archive.forget(applicationId, job)
    }
  }

  /** Gives the number of leases that remain. The inbox goes again, in case a slow launch made it after its release. */
  private async deleteTombstones(applicationId: string): Promise<number> {
    const { table, inboxes, now } = this.ports
    let remaining = 0
    for await (const page of pagesOf(table, ranges.leases(applicationId))) {
      const old = page.filter((item) => (decodeLease(item).revokedAtMs ?? now()) + GRACE_MS <= now())
      await Promise.all(old.map(({ containerId }) => inboxes.delete(String(containerId))))
      await table.deleteMany(old)
      remaining += page.length - old.length
    }
    return remaining
  }

  /** Counts them, clears what fenced workers wrote after the end, and moves them from the live index to the expiry one. */
  private async retire(retirees: Retiree[]): Promise<void> {
    const { table } = this.ports
    await new Census(this.ports).add(retirees.map(({ application }) => application))
    const moves = retirees.map(async ({ entry, application: { id, kind, jobs, endedJobs, finishedAtMs = 0 } }) => {
      const archived = await new JobArchive(table).getMany(
        id,
        endedJobs.map((job) => job.id),
      )
      for (const job of [...archived, ...jobs]) await this.clearStrays(id, job)
      await table.put({ ...entry, ...tableKeys.expiry(finishedAtMs, id), finishedAtMs })
      if (kind === 'session') await table.delete(tableKeys.session(id))
      await table.delete(entry)
    })
    await Promise.all(moves)
  }

  private async clearStrays(applicationId: string, job: Job): Promise<void> {
    const { objects } = this.ports
    await deleteUnder(objects, objectKeys.scratch(applicationId, job.id))
    await pruneEnded(objects, applicationId, job)
  }

  /** The key goes first, so that it never names a half-deleted application, and the entry last, so that this resumes. */
  private async purge(entry: Item): Promise<void> {
    const { table, objects } = this.ports
    const applicationId = String(formats.indexEntry.check(entry, `The index entry ${entry.sk}`).applicationId)
    if (entry.keyHash) await table.delete(tableKeys.idempotency(String(entry.keyHash)), { applicationId })
    await table.deleteMany(
      [tableKeys.listed, tableKeys.session, tableKeys.application].map((keyOf) => keyOf(applicationId)),
    )
    await new Definitions(table).deleteJobs(applicationId)
    const { setups, archived, endedJobs, timeline, deadLetters, log } = ranges
    for (const range of [setups, archived, endedJobs, timeline, deadLetters, log]) {
      for await (const page of pagesOf(table, range(applicationId))) await table.deleteMany(page)
    }
    await deleteUnder(objects, objectKeys.application(applicationId))
    await table.delete(entry)
  }

  /** Puts right what a late request has left in the ledger, repeats lost grants, and grants what new settings allow. */
  private async reconcileLedger(): Promise<void> {
    const { accounts } = (await this.ledger.load()).ledger
    const stored = await this.store.loadMany(accounts.map(({ applicationId }) => applicationId))
    const applications = new Map(stored.map(({ application }) => [application.id, application]))
    const corrections: CapacityRequest[] = []
    for (const { granted, ...account } of accounts) {
      const application = applications.get(account.applicationId)
      if (!application || application.capacity.revision > account.revision) {
        corrections.push(application ? capacityRequestOf(application) : { ...account, wanted: NOTHING, kept: NOTHING })
      } else if (isWaiting(application) && !waits({ ...account, granted })) {
        await this.ports.events.send(encodeEvent({ applicationId: application.id, type: 'tick' }))
      }
    }
    await this.ledger.step(corrections)
  }
}
