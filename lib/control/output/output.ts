import { isApplicationId } from '../../core/lifecycle/attempt.js'
import { collectedBy } from '../../core/lifecycle/job-status.js'
import type { Ports } from '../../core/ports/control.js'
import { InputError } from '../../core/protocol/failure.js'
import { objectKeys } from '../../core/protocol/object-keys.js'
import type { JobAddress } from '../../core/protocol/requests.js'
import { lossAmongResults, recordsInResult, unpackResults } from '../../core/protocol/stored-results.js'
import type { LogLine, Page, ResultBatch, Tail, TimelineEntry } from '../../core/protocol/views.js'
import { MAX_PAGE } from '../applications/application-index.js'
import { ApplicationStore } from '../applications/application-store.js'
import { ConflictError, notFound } from '../errors.js'
import type { Jobs } from '../jobs/jobs.js'
import { ApplicationLog } from './application-log.js'
import { readTimeline } from './timeline.js'

const RESULT_PAGE_BYTES = 2_000_000

function checkCursor(cursor: number): number {
  if (Number.isInteger(cursor) && cursor >= 0 && cursor < 1e15) return cursor
  throw new InputError(`A cursor is a whole number from 0, not ${cursor}.`)
}

/** The last object of the pages so far, and how many records they held, or NaN if they are not being counted. */
function placeOf(after: string): { name?: string; records: number } {
  const [, name = after, records] = /^(.*) (\d+)$/s.exec(after) ?? []
  return { name, records: Number(records) }
}

/** What an application leaves to be read: its timeline, its log and its collected results. */
export class Output {
  private readonly store: ApplicationStore

  constructor(
    private readonly ports: Ports,
    private readonly jobs: Jobs,
  ) {
    this.store = new ApplicationStore(ports.table)
  }

  async timeline(applicationId: string, cursor: number = 0): Promise<Tail<TimelineEntry>> {
    return readTimeline(this.ports.table, await this.store.require(applicationId), checkCursor(cursor))
  }

  /** A page holds about 1 MB of text. With `jobId`, only that job's entries. */
  async log(applicationId: string, cursor: number = 0, jobId?: string): Promise<Tail<LogLine>> {
    if (!isApplicationId(applicationId)) notFound(applicationId)
    const startsAtJob = checkCursor(cursor) === 0 && jobId !== undefined
    const from = startsAtJob ? ((await this.jobs.load({ applicationId, jobId })).job.logCursor ?? 0) : cursor
    const tail = await new ApplicationLog(this.ports.table).read(applicationId, from)
    if (tail.cursor === from && !startsAtJob) await this.store.require(applicationId)
    return jobId === undefined
      ? tail
      : { ...tail, entries: tail.entries.filter((entry) => entry.jobId === jobId || entry.gap) }
  }

  /**
   * By sink name, then transaction id. A page holds about 2 MB, or one larger batch. Whole once the job is over, and
   * then the last page is refused if the pages do not add up to what the job collected.
   */
  async results(address: JobAddress, after?: string): Promise<Page<ResultBatch>> {
    const { objects } = this.ports
    const { job } = await this.jobs.load(address)
    const prefix = objectKeys.results(address.applicationId, job.id)
    const collected = collectedBy(job)
    // A job that still runs adds objects behind the reader, so a count that began then proves nothing.
    let { name, records } = after === undefined ? { records: collected === undefined ? Number.NaN : 0 } : placeOf(after)
    const items: ResultBatch[] = []
    let size = 0
    for await (const key of objects.list(prefix, name && prefix + name)) {
      const bytes = await objects.get(key)
      if (!bytes) throw new ConflictError(`The object ${key} was deleted while the results were being read.`)
      size += bytes.length
      if (items.length === MAX_PAGE || (items.length > 0 && size > RESULT_PAGE_BYTES)) {
        return { items, next: Number.isNaN(records) ? name : `${name} ${records}` }
      }
      name = key.slice(prefix.length)
      records += recordsInResult(key)
      items.push({ sink: name.slice(0, name.lastIndexOf('/')), bytes: unpackResults(bytes) })
    }
    const loss = lossAmongResults(records, collected)
    if (loss) throw new ConflictError(loss)
    return { items }
  }
}
