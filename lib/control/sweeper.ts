import type { Application } from '../lifecycle/model.js'
import { isApplicationOver } from '../lifecycle/states.js'
import { objectKeys } from '../protocol/object-keys.js'
import { NOTHING } from '../scheduler/resources.js'
import type { ClusterSettings } from '../settings/cluster-settings.js'
import { ApplicationStore, type StoredApplication } from './application-store.js'
import { Bundles } from './bundles.js'
import { decodeLease } from './leases.js'
import { LedgerStore } from './ledger-store.js'
import { deleteUnder, pruneCheckpoints } from './object-cleanup.js'
import type { Item, Ports } from './ports.js'
import { encodeEvent } from './queued-events.js'
import { isUnclaimed } from './revision.js'
import { checkVersion, FORMAT_VERSION } from './stored-format.js'
import { pagesOf, ranges, tableKeys } from './table-keys.js'

/** Longer than any function runs, so after it nothing can still be acting on an older state. */
export const GRACE_MS = 16 * 60_000
const OVERDUE_MS = 2000
const EXPIRIES_PER_SWEEP = 100

function isStalled({ application, pending }: StoredApplication, nowMs: number): boolean {
  if (pending.some((effect) => isUnclaimed(effect, nowMs))) return true
  return !isApplicationOver(application.state) && (application.wakeAtMs ?? 0) + OVERDUE_MS <= nowMs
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
      for (const { bundleHash } of page) bundlesInUse.add(String(bundleHash))
      await Promise.all(page.map((entry) => attempt(this.tend(entry))))
    }
    await attempt(this.reconcileLedger())
    for (const entry of await table.query({ ...ranges.expiry, limit: EXPIRIES_PER_SWEEP })) {
      if (Number(entry.finishedAtMs) + this.cluster.retentionMs <= now()) await attempt(this.purge(entry))
    }
    await attempt(new Bundles(this.ports).deleteUnused(now() - this.cluster.retentionMs, bundlesInUse))
    if (errors.length > 0) throw new AggregateError(errors, `The sweep left ${errors.length} of its chores undone.`)
  }

  private async tend(entry: Item): Promise<void> {
    const { events, now } = this.ports
    const applicationId = String(checkVersion(entry, `The index entry ${entry.sk}`).applicationId)
    const stored = await this.store.load(applicationId)
    if (!stored) {
      if (Number(entry.submittedAtMs) + GRACE_MS <= now()) await this.purge(entry)
      return
    }
    if (isStalled(stored, now())) await events.send(encodeEvent({ applicationId, type: 'tick' }))
    const leasesLeft = await this.deleteTombstones(applicationId)
    const { finishedAtMs } = stored.application
    if (finishedAtMs !== undefined && finishedAtMs + GRACE_MS <= now() && leasesLeft + stored.pending.length === 0) {
      await this.retire(entry, stored.application, finishedAtMs)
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

  /** Clears what fenced workers wrote after the end, and moves the application from the live index to the expiry one. */
  private async retire(entry: Item, { id, jobs }: Application, finishedAtMs: number): Promise<void> {
    const { table, objects } = this.ports
    for (const { id: jobId, restorePoint } of jobs) {
      await deleteUnder(objects, objectKeys.scratch(id, jobId))
      if (restorePoint?.foreign === false) await pruneCheckpoints(objects, restorePoint)
      else await deleteUnder(objects, objectKeys.checkpoints(id, jobId))
    }
    await table.put({ ...entry, ...tableKeys.expiry(finishedAtMs, id), version: FORMAT_VERSION, finishedAtMs })
    await table.delete(entry)
  }

  /** The key goes first, so that it never names a half-deleted application, and the entry last, so that this resumes. */
  private async purge(entry: Item): Promise<void> {
    const { table, objects } = this.ports
    const applicationId = String(checkVersion(entry, `The index entry ${entry.sk}`).applicationId)
    if (entry.keyHash) await table.delete(tableKeys.idempotency(String(entry.keyHash)), { applicationId })
    await table.deleteMany([tableKeys.listed(applicationId), tableKeys.application(applicationId)])
    for (const range of [ranges.definitions, ranges.timeline, ranges.deadLetters, ranges.log]) {
      for await (const page of pagesOf(table, range(applicationId))) await table.deleteMany(page)
    }
    await deleteUnder(objects, objectKeys.application(applicationId))
    await table.delete(entry)
  }

  /** Frees what a late request has left in the name of an application that is over. */
  private async reconcileLedger(): Promise<void> {
    const { accounts } = (await this.ledger.load()).ledger
    const stored = await this.store.loadMany(accounts.map(({ applicationId }) => applicationId))
    const live = new Set(
      stored
        .filter(({ application }) => !isApplicationOver(application.state))
        .map(({ application }) => application.id),
    )
    for (const { applicationId, queue, revision } of accounts) {
      if (!live.has(applicationId)) await this.ledger.request({ applicationId, queue, revision, wanted: NOTHING })
    }
  }
}
