import { type SourceExcerpt, sourceExcerpts } from '../../core/bundle/source-excerpts.js'
import { type Plan, planJob } from '../../core/graph/plan.js'
import { findJob } from '../../core/lifecycle/application.js'
import { isApplicationId } from '../../core/lifecycle/attempt.js'
import { isWaiting } from '../../core/lifecycle/capacity.js'
import { liveContainers, specOf, taskManagersOf } from '../../core/lifecycle/container.js'
import { isPlacedIn } from '../../core/lifecycle/job-status.js'
import type { Lease } from '../../core/lifecycle/messages.js'
import type { Application, Job } from '../../core/lifecycle/model.js'
import { isJobOver } from '../../core/lifecycle/states.js'
import type { Ports } from '../../core/ports/control.js'
import { InputError } from '../../core/protocol/failure.js'
import { objectKeys } from '../../core/protocol/object-keys.js'
import type { JobAddress, PageQuery } from '../../core/protocol/requests.js'
import type {
  ApplicationSummary,
  ApplicationView,
  JobSummary,
  JobView,
  Page,
  TaskManagerView,
  Wait,
} from '../../core/protocol/views.js'
import { waitsIn } from '../../core/scheduler/ledger.js'
import type { ClusterSettings } from '../../core/settings/cluster-settings.js'
import { Leases } from '../containers/leases.js'
import { NotFoundError, notFound } from '../errors.js'
import { DeadLetters } from '../events/dead-letters.js'
import type { Definitions } from './definitions.js'
import { JobArchive, positionOf } from './job-archive.js'
import { LedgerStore } from '../queues/ledger-store.js'
import { jobSettingsIn } from '../submissions/admission.js'
import { ApplicationIndex, checkLimit, MAX_PAGE } from '../applications/application-index.js'
import { ApplicationStore, type StoredApplication } from '../applications/application-store.js'
import { attemptViewOf, containerViewOf, jobSummariesOf, jobViewOf, summaryOf } from '../applications/application-views.js'

/** Sorts after the position of every job that has ended. */
const BEFORE_ENDED = '9'

/** Puts together the views of applications and jobs from what is stored. It changes nothing. */
export class Inspector {
  private readonly store: ApplicationStore
  private readonly archive: JobArchive
  private readonly index: ApplicationIndex

  constructor(
    private readonly ports: Ports,
    private readonly cluster: ClusterSettings,
    private readonly definitions: Definitions,
  ) {
    this.store = new ApplicationStore(ports.table)
    this.archive = new JobArchive(ports.table)
    this.index = new ApplicationIndex(ports.table, cluster)
  }

  async load(applicationId: string): Promise<StoredApplication> {
    return (isApplicationId(applicationId) && (await this.store.load(applicationId))) || notFound(applicationId)
  }

  async loadJob({ applicationId, jobId }: JobAddress): Promise<{ application: Application; job: Job }> {
    const { application } = await this.load(applicationId)
    const count = application.jobs.length + application.jobsArchived
    if (jobId === undefined && count > 1)
      throw new InputError(`${applicationId} has ${count} jobs. Say which, by its id.`)
    const id = jobId ?? (application.jobs[0] ?? application.endedJobs[0])?.id
    const job = id && (findJob(application, id) ?? (await this.archive.get(applicationId, id)))
    if (!job) throw new NotFoundError(`${applicationId} has no job${id ? ` ${id}` : ''}.`)
    return { application, job }
  }

  async summaries(applications: Application[]): Promise<ApplicationSummary[]> {
    const waits = await this.waitsOf(applications)
    return applications.map((application) => summaryOf(application, this.ports.now(), waits.get(application.id)))
  }

  async summary(application: Application): Promise<ApplicationSummary> {
    return summaryOf(application, this.ports.now(), await this.waitOf(application))
  }

  async application(applicationId: string): Promise<ApplicationView> {
    const { application } = await this.load(applicationId)
    const [wait, leases, deadLetters, defined] = await Promise.all([
      this.waitOf(application),
      this.leasesOf(applicationId, liveContainers(application)),
      new DeadLetters(this.ports).list(applicationId),
      this.recentJobs(application).then((jobs) =>
        Promise.all(jobs.map(async (job) => ({ job, definition: await this.definitions.job(applicationId, job) }))),
      ),
    ])
    return {
      ...summaryOf(application, this.ports.now(), wait),
      attempts: application.attempts.map(attemptViewOf),
      containers: application.containers.map((container) => containerViewOf(application, container)),
      jobs: defined.map((each) =>
        jobViewOf(this.ports.bucketName, { application, ...each, leases, wait, nowMs: this.ports.now() }),
      ),
      deadLetters,
    }
  }

  /** The jobs in its item, and the latest in the archive, in order of submission. */
  async recentJobs({ id, jobs, endedJobs }: Application): Promise<Job[]> {
    const ended = await this.archive.getMany(
      id,
      endedJobs.map((job) => job.id),
    )
    return [...ended, ...jobs].sort((a, b) => a.submittedAtMs - b.submittedAtMs)
  }

  async job(address: JobAddress): Promise<JobView> {
    const { application, job } = await this.loadJob(address)
    const [definition, leases, wait] = await Promise.all([
      this.definitions.job(application.id, job),
      this.leasesOf(
        application.id,
        liveContainers(application).filter(({ id }) => isPlacedIn(job, id)),
      ),
      isJobOver(job.state) ? undefined : this.waitOf(application),
    ])
    return jobViewOf(this.ports.bucketName, { application, job, definition, leases, wait, nowMs: this.ports.now() })
  }

  async plan(address: JobAddress): Promise<Plan> {
    const { application, job } = await this.loadJob(address)
    const { graph, program } = await this.definitions.job(application.id, job)
    const { shape, maxParallelism } = job
    return planJob(graph, jobSettingsIn(program, application.workers), {
      parallelism: shape.parallelism,
      maxParallelism,
    })
  }

  async sourceExcerpts(address: JobAddress): Promise<SourceExcerpt[]> {
    const { application, job } = await this.loadJob(address)
    const locations = job.failures.flatMap(({ location }) => location ?? [])
    if (locations.length === 0) return []
    const { program } = await this.definitions.job(application.id, job)
    const bundle = await this.ports.objects.get(objectKeys.bundle(program.bundleHash))
    return bundle ? sourceExcerpts(bundle, locations) : []
  }

  async allJobs({ limit = 50, after, live }: PageQuery): Promise<Page<JobSummary>> {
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
  async jobsOf(applicationId: string, { limit = 50, after, live }: PageQuery): Promise<Page<JobSummary>> {
    checkLimit(limit)
    if (after !== undefined && !/^(at-\d{1,3}|9|\d{15}-[0-9a-f]{32})$/.test(after)) {
      throw new InputError(`"${after}" is not the \`next\` of a page of jobs.`)
    }
    const { application } = await this.load(applicationId)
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

  async taskManagers(applicationId: string | undefined): Promise<TaskManagerView[]> {
    const applications =
      applicationId === undefined ? this.index.recent() : [(await this.load(applicationId)).application]
    const busy: Application[] = []
    for await (const application of applications) if (taskManagersOf(application).length > 0) busy.push(application)
    const views = busy.map(async (application) => {
      const containers = taskManagersOf(application).filter(({ state }) => state === 'RUNNING')
      const leases = await this.leasesOf(application.id, containers)
      return containers.map((container) => {
        const heldUntilMs = leases.find(({ containerId }) => containerId === container.id)?.heldUntilMs
        const lastHeartbeatAtMs = heldUntilMs && heldUntilMs - specOf(application, container).heartbeatTimeoutMs
        return { ...containerViewOf(application, container), applicationId: application.id, lastHeartbeatAtMs }
      })
    })
    return (await Promise.all(views)).flat()
  }

  private async leasesOf(applicationId: string, containers: { id: string }[]): Promise<Lease[]> {
    return new Leases(this.ports.table).read(
      applicationId,
      containers.map(({ id }) => id),
    )
  }

  private async waitOf(application: Application): Promise<Wait | undefined> {
    return (await this.waitsOf([application])).get(application.id)
  }

  /** Worked out from the ledger on each read, so a place in line is never stale and costs no writes. */
  private async waitsOf(applications: Application[]): Promise<Map<string, Wait>> {
    const ids = applications.filter(isWaiting).map(({ id }) => id)
    if (ids.length === 0) return new Map()
    return waitsIn((await new LedgerStore(this.ports, this.cluster).load()).ledger, ids, this.cluster)
  }
}
