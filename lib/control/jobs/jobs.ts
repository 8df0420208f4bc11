import { type SourceExcerpt, sourceExcerpts } from '../../core/bundle/source-excerpts.js'
import { type Plan, planJob } from '../../core/graph/plan.js'
import { findJob } from '../../core/lifecycle/application.js'
import { liveContainers } from '../../core/lifecycle/container.js'
import { outlineOf } from '../../core/lifecycle/job-list.js'
import { isPlacedIn } from '../../core/lifecycle/job-status.js'
import type { Application, Job } from '../../core/lifecycle/model.js'
import { isJobOver } from '../../core/lifecycle/states.js'
import type { Ports } from '../../core/ports/control.js'
import { InputError } from '../../core/protocol/failure.js'
import { objectKeys } from '../../core/protocol/object-keys.js'
import type { JobAddress, PageQuery } from '../../core/protocol/requests.js'
import type { JobSummary, JobView, Page } from '../../core/protocol/views.js'
import type { ClusterSettings } from '../../core/settings/cluster-settings.js'
import { ApplicationIndex, checkLimit, MAX_PAGE } from '../applications/application-index.js'
import { ApplicationStore } from '../applications/application-store.js'
import { command } from '../applications/commands.js'
import { Leases } from '../containers/leases.js'
import { NotFoundError } from '../errors.js'
import { LedgerStore } from '../queues/ledger-store.js'
import { jobSettingsIn } from '../submissions/admission.js'
import type { Definitions } from './definitions.js'
import { JobArchive, positionOf } from './job-archive.js'
import { jobSummariesOf, jobViewOf } from './job-views.js'

/** Sorts after the position of every job that has ended. */
const BEFORE_ENDED = '9'

/** Jobs, whether they are still in their application's item or in the archive. */
export class Jobs {
  private readonly store: ApplicationStore
  private readonly index: ApplicationIndex
  private readonly archive: JobArchive
  private readonly ledger: LedgerStore
  private readonly leases: Leases

  constructor(
    private readonly ports: Ports,
    cluster: ClusterSettings,
    private readonly definitions: Definitions,
  ) {
    this.store = new ApplicationStore(ports.table)
    this.index = new ApplicationIndex(ports.table, cluster)
    this.archive = new JobArchive(ports.table)
    this.ledger = new LedgerStore(ports, cluster)
    this.leases = new Leases(ports.table)
  }

  async view(address: JobAddress): Promise<JobView> {
    const { application, job } = await this.load(address)
    const [definition, leases, wait] = await Promise.all([
      this.definitions.job(application.id, job),
      this.leases.of(
        application.id,
        liveContainers(application).filter(({ id }) => isPlacedIn(job, id)),
      ),
      isJobOver(job.state) ? undefined : this.ledger.waitOf(application),
    ])
    return jobViewOf(this.ports.bucketName, { application, job, definition, leases, wait, nowMs: this.ports.now() })
  }

  async find(jobId: string): Promise<Required<JobAddress>> {
    const applicationId = /^[0-9a-f]{32}$/.test(jobId) && (await this.definitions.ownerOf(jobId))
    if (!applicationId) throw new NotFoundError(`There is no job ${jobId}.`)
    return { applicationId, jobId }
  }

  /**
   * Newest first. With `applicationId`, all of its jobs. Without, the live and the latest ended jobs of each
   * application; a page then ends with an application, so it may be short, or longer than the limit.
   */
  list({ applicationId, ...query }: PageQuery & { applicationId?: string } = {}): Promise<Page<JobSummary>> {
    return applicationId === undefined ? this.listAll(query) : this.listOf(applicationId, query)
  }

  /** At the job's present parallelism. */
  async plan(address: JobAddress): Promise<Plan> {
    const { application, job } = await this.load(address)
    const { graph, program } = await this.definitions.job(application.id, job)
    const { shape, maxParallelism } = job
    return planJob(graph, jobSettingsIn(program, application.workers), {
      parallelism: shape.parallelism,
      maxParallelism,
    })
  }

  /** The job's own lines around its recorded failures, and no others. Empty once its bundle has expired. */
  async sourceExcerpts(address: JobAddress): Promise<SourceExcerpt[]> {
    const { application, job } = await this.load(address)
    const locations = job.failures.flatMap(({ location }) => location ?? [])
    if (locations.length === 0) return []
    const { program } = await this.definitions.job(application.id, job)
    const bundle = await this.ports.objects.get(objectKeys.bundle(program.bundleHash))
    return bundle ? sourceExcerpts(bundle, locations) : []
  }

  /** A job whose outcome is already decided keeps it. A per-job application ends with its job. */
  async cancel(address: JobAddress): Promise<JobSummary> {
    const { applicationId } = address
    const { job } = await this.load(address)
    const application = await command(this.ports, applicationId, { type: 'cancel-job', jobId: job.id })
    return { ...outlineOf(await this.latest(application, job)), applicationId }
  }

  async load({ applicationId, jobId }: JobAddress): Promise<{ application: Application; job: Job }> {
    const { application } = await this.store.require(applicationId)
    const count = application.jobs.length + application.jobsArchived
    if (jobId === undefined && count > 1)
      throw new InputError(`${applicationId} has ${count} jobs. Say which, by its id.`)
    const id = jobId ?? (application.jobs[0] ?? application.endedJobs[0])?.id
    const job = id && (findJob(application, id) ?? (await this.archive.get(applicationId, id)))
    if (!job) throw new NotFoundError(`${applicationId} has no job${id ? ` ${id}` : ''}.`)
    return { application, job }
  }

  /** The job may have gone to the archive since it was read. */
  async latest(application: Application, { id: jobId }: Job): Promise<Job> {
    return findJob(application, jobId) ?? (await this.load({ applicationId: application.id, jobId })).job
  }

  /** The jobs in its item, and the latest in the archive, in order of submission. */
  async recent({ id, jobs, endedJobs }: Application): Promise<Job[]> {
    const ended = await this.archive.getMany(
      id,
      endedJobs.map((job) => job.id),
    )
    return [...ended, ...jobs].sort((a, b) => a.submittedAtMs - b.submittedAtMs)
  }

  private async listAll({ limit = 50, after, live }: PageQuery): Promise<Page<JobSummary>> {
    const page = await this.index.list({ limit, after, live, kinds: ['per-job', 'session', 'driver'] })
    const items: JobSummary[] = []
    for (const application of page.items) {
      items.push(
        ...jobSummariesOf(application)
          .filter(({ state }) => !live || !isJobOver(state))
          .reverse(),
      )
      if (items.length >= limit && application !== page.items.at(-1)) return { items, next: application.id }
    }
    return { items, next: page.next }
  }

  /** Those in the application's item come first. One that ends between two pages may appear on both. */
  private async listOf(applicationId: string, { limit = 50, after, live }: PageQuery): Promise<Page<JobSummary>> {
    checkLimit(limit)
    if (after !== undefined && !/^(at-\d{1,3}|9|\d{15}-[0-9a-f]{32})$/.test(after)) {
      throw new InputError(`"${after}" is not the \`next\` of a page of jobs.`)
    }
    const { application } = await this.store.require(applicationId)
    const held = jobSummariesOf({ ...application, endedJobs: [] }).filter(({ state }) => !live || !isJobOver(state))
    const skipped = after === undefined ? 0 : after.startsWith('at-') ? Number(after.slice(3)) : MAX_PAGE
    const items = held.reverse().slice(skipped, skipped + limit)
    if (skipped + limit < held.length) return { items, next: `at-${skipped + limit}` }
    if (live || application.jobsArchived === 0) return { items }
    const room = limit - items.length
    const from = after?.startsWith('at-') ? undefined : after
    const ended = await this.archive.list(applicationId, { after: from, descending: true, limit: room + 1 })
    const shown = ended.slice(0, room)
    const last = shown.at(-1)
    items.push(...shown.filter(({ id }) => !findJob(application, id)).map((job) => ({ ...job, applicationId })))
    return { items, next: ended.length > room ? (last ? positionOf(last) : BEFORE_ENDED) : undefined }
  }
}
