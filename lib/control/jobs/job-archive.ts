import { outlineOf } from '../../core/lifecycle/job-list.js'
import type { EndedJob, Job } from '../../core/lifecycle/model.js'
import type { Item, Key, Table } from '../../core/ports/table.js'
import { formats } from '../../core/protocol/stored-format.js'
import { pack, unpack } from '../table/packed-json.js'
import { keyIn, ranges, sortable, tableKeys } from '../table/table-keys.js'

const jobOf = (item: Item): Job => unpack(formats.archivedJob.check(item, `The archived job ${item.sk}`).body)

const outlineIn = (item: Item): EndedJob => unpack(formats.jobOutline.check(item, `The archived job ${item.sk}`).body)

/** Where a job stands among those that ended. */
export const positionOf = ({ id, finishedAtMs = 0 }: Pick<Job, 'id' | 'finishedAtMs'>): string =>
  `${sortable(finishedAtMs)}-${id}`

const outlineKey = (applicationId: string, position: string): Key => keyIn(ranges.endedJobs(applicationId), position)

/** The ended jobs of sessions and drivers: each whole under its id, and in outline under the time of its end. */
export class JobArchive {
  constructor(private readonly table: Table) {}

  async put(applicationId: string, job: Job): Promise<void> {
    await Promise.all([
      this.table.put({
        ...tableKeys.archived(applicationId, job.id),
        version: formats.archivedJob.version,
        body: pack(job),
      }),
      this.table.put({
        ...outlineKey(applicationId, positionOf(job)),
        version: formats.jobOutline.version,
        body: pack(outlineOf(job)),
      }),
    ])
  }

  async get(applicationId: string, jobId: string): Promise<Job | undefined> {
    const item = await this.table.get(tableKeys.archived(applicationId, jobId))
    return item && jobOf(item)
  }

  async getMany(applicationId: string, jobIds: string[]): Promise<Job[]> {
    if (jobIds.length === 0) return []
    return (await this.table.getMany(jobIds.map((id) => tableKeys.archived(applicationId, id)))).map(jobOf)
  }

  async list(
    applicationId: string,
    query: { after?: string; descending?: boolean; limit: number },
  ): Promise<EndedJob[]> {
    const after = query.after && outlineKey(applicationId, query.after).sk
    return (await this.table.query({ ...ranges.endedJobs(applicationId), ...query, after })).map(outlineIn)
  }

  /** The first step of a deletion: readers no longer find the job. */
  async withdraw(applicationId: string, { id }: EndedJob): Promise<void> {
    await this.table.delete(tableKeys.archived(applicationId, id))
  }

  /** The last step. Until then, the outline shows that a deletion which broke off must be taken up again. */
  async forget(applicationId: string, job: EndedJob): Promise<void> {
    await this.table.delete(outlineKey(applicationId, positionOf(job)))
  }
}
