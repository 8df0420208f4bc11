import { isApplicationId } from '../../core/lifecycle/attempt.js'
import { isOpen } from '../../core/lifecycle/ending.js'
import type { Application } from '../../core/lifecycle/model.js'
import { isApplicationOver } from '../../core/lifecycle/states.js'
import type { Attribute, Item, Table } from '../../core/ports/table.js'
import { InputError } from '../../core/protocol/failure.js'
import type { ApplicationQuery, TimeRange } from '../../core/protocol/requests.js'
import { formats } from '../../core/protocol/stored-format.js'
import type { Page } from '../../core/protocol/views.js'
import { describeUnknown, findQueue, leavesOf, rootQueue } from '../../core/scheduler/queues.js'
import type { ClusterSettings } from '../../core/settings/cluster-settings.js'
import { NotFoundError } from '../errors.js'
import { pagesOf, ranges, tableKeys } from '../table/table-keys.js'
import { LONGEST_RESERVATION_MS } from './application-ids.js'
import { ApplicationStore } from './application-store.js'

export const MAX_PAGE = 100
/** What one call may read, however few match. */
const ENTRIES_PER_CALL = 2000
const STATES_PER_CALL = 500
const FILTERED_READ = 500

type Labels = Pick<Application, 'kind' | 'name' | 'type' | 'user' | 'tags'>

/** An entry repeats what never changes, so that most filters need not load the state. */
export function indexEntryOf(applicationId: string, labels: Labels, submittedAtMs: number): Record<string, Attribute> {
  const { kind, name, type, user, tags } = labels
  return {
    version: formats.indexEntry.version,
    applicationId,
    submittedAtMs,
    labels: JSON.stringify({ kind, name, type, user, tags }),
  }
}

export function checkLimit(limit: number): void {
  if (!Number.isInteger(limit) || limit < 1 || limit > MAX_PAGE) {
    throw new InputError(`A page holds from 1 to ${MAX_PAGE} items, not ${limit}.`)
  }
}

const hasAny = (wanted: string[] | undefined, actual: string[]): boolean =>
  !wanted?.length || wanted.some((one) => actual.some((other) => other.toLowerCase() === one.toLowerCase()))

const isWithin = ({ fromMs = 0, toMs = Number.POSITIVE_INFINITY }: TimeRange = {}, atMs: number): boolean =>
  atMs >= fromMs && atMs <= toMs

const hasLabels = (query: ApplicationQuery, { kind, name, type, user, tags }: Labels): boolean =>
  hasAny(query.kinds, [kind]) &&
  hasAny(query.types, [type]) &&
  hasAny(query.tags, tags) &&
  (query.name ?? name) === name &&
  (query.user ?? user) === user

const mayMatch = (query: ApplicationQuery, { labels, submittedAtMs }: Item): boolean =>
  hasLabels(query, JSON.parse(String(labels))) && isWithin(query.submitted, Number(submittedAtMs))

/** Finds applications through the index partitions, newest first. */
export class ApplicationIndex {
  private readonly store: ApplicationStore

  constructor(
    private readonly table: Table,
    private readonly cluster: ClusterSettings,
  ) {
    this.store = new ApplicationStore(table)
  }

  async list(query: ApplicationQuery): Promise<Page<Application>> {
    const { limit = 50, states, submitted } = query
    let { after } = query
    checkLimit(limit)
    if (after !== undefined && !isApplicationId(after)) throw new InputError(`"${after}" is not an application id.`)
    const matches = this.filterOf(query)
    const isLive = query.live || (states?.length && !states.some(isApplicationOver))
    const items: Application[] = []
    let [entriesRead, statesRead] = [0, 0]
    while (entriesRead < ENTRIES_PER_CALL) {
      const count = entriesRead === 0 ? limit + 1 : FILTERED_READ
      const from = after && tableKeys.listed(after).sk
      const entries = await this.table.query({
        ...(isLive ? ranges.live : ranges.all),
        after: from,
        descending: true,
        limit: count,
      })
      entriesRead += count
      const candidates = entries
        .filter((entry) => mayMatch(query, formats.indexEntry.check(entry, `The index entry ${entry.sk}`)))
        .map(({ applicationId }) => String(applicationId))
      while (candidates.length > 0) {
        if (items.length === limit || statesRead >= STATES_PER_CALL) return { items, next: after }
        const ids = candidates.splice(0, statesRead === 0 ? limit - items.length : MAX_PAGE)
        statesRead += ids.length
        for (const { application } of await this.store.loadMany(ids)) {
          if (!matches(application)) continue
          if (items.length === limit) return { items, next: items.at(-1)?.id }
          items.push(application)
        }
        after = ids.at(-1)
      }
      const last = entries[count - 1]
      // Ids are issued in order, and none is submitted under later than its reservation allows.
      if (!last || Number(last.submittedAtMs) + LONGEST_RESERVATION_MS < (submitted?.fromMs ?? 0)) return { items }
      after = String(last.applicationId)
      if (items.length === limit) break
    }
    return { items, next: after }
  }

  /** Those that have not ended, and those that the sweeper has not retired yet. */
  async *recent(): AsyncGenerator<Application> {
    for await (const page of pagesOf(this.table, ranges.live)) {
      const stored = await this.store.loadMany(page.map(({ applicationId }) => String(applicationId)))
      for (const { application } of stored) yield application
    }
  }

  async currentSession(): Promise<Application> {
    for await (const page of pagesOf(this.table, { ...ranges.sessions, descending: true }, 10)) {
      const stored = await this.store.loadMany(page.map(({ applicationId }) => String(applicationId)))
      const open = stored.find(({ application }) => isOpen(application))
      if (open) return open.application
    }
    throw new NotFoundError('No session is running. Start one with "millrace session start".')
  }

  private filterOf(query: ApplicationQuery): (application: Application) => boolean {
    const root = rootQueue(this.cluster)
    const queue = query.queue === undefined ? undefined : findQueue(root, query.queue)
    if (query.queue !== undefined && !queue) throw new InputError(describeUnknown(root, query.queue))
    const queueNames = queue && leavesOf(queue).map(({ name }) => name)
    return (application: Application): boolean =>
      hasLabels(query, application) &&
      hasAny(query.states, [application.state]) &&
      !(query.live && isApplicationOver(application.state)) &&
      (queueNames?.includes(application.queue) ?? true) &&
      isWithin(query.finished, application.finishedAtMs ?? 0)
  }
}
