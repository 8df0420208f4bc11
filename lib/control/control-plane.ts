import type { SourceExcerpt } from '../core/bundle/source-excerpts.js'
import type { Plan } from '../core/graph/plan.js'
import { findJob } from '../core/lifecycle/application.js'
import { isApplicationId } from '../core/lifecycle/attempt.js'
import { outlineOf } from '../core/lifecycle/job-list.js'
import type { ClusterReport, Event } from '../core/lifecycle/messages.js'
import type { Application, Job, OperationIntent } from '../core/lifecycle/model.js'
import { obstacleTo } from '../core/lifecycle/operations.js'
import type { Ports } from '../core/ports/control.js'
import { InputError } from '../core/protocol/failure.js'
import { objectKeys } from '../core/protocol/object-keys.js'
import type {
  ApplicationQuery,
  ApplicationReceipt,
  CommandSubmission,
  ControlPlane,
  DriverSubmission,
  FileSource,
  JobAddress,
  OperationRequest,
  PageQuery,
  SessionSubmission,
  Submission,
  SubmissionReceipt,
} from '../core/protocol/requests.js'
import { unpackResults } from '../core/protocol/stored-results.js'
import type {
  ApplicationSummary,
  ApplicationView,
  ClusterCounts,
  ClusterView,
  JobSummary,
  JobView,
  LogLine,
  OperationView,
  Page,
  ResultBatch,
  Tail,
  TaskManagerView,
  TimelineEntry,
} from '../core/protocol/views.js'
import { findLeaf, rootQueue } from '../core/scheduler/queues.js'
import { Usage } from '../core/scheduler/usage.js'
import type { ClusterSettings } from '../core/settings/cluster-settings.js'
import { jobSettings } from '../core/settings/job-settings.js'
import { ApplicationIds } from './applications/application-ids.js'
import { ApplicationIndex, MAX_PAGE } from './applications/application-index.js'
import { Census } from './applications/census.js'
import { command, wake } from './applications/commands.js'
import { Inspector } from './jobs/jobs.js'
import { operationViewOf } from './applications/application-views.js'
import { Bundles } from './bundles/bundles.js'
import type { Uploads } from './bundles/uploads.js'
import { ConflictError, NotFoundError, notFound } from './errors.js'
import { DeadLetters } from './events/dead-letters.js'
import { Definitions } from './jobs/definitions.js'
import { ApplicationLog } from './output/application-log.js'
import { readTimeline } from './output/timeline.js'
import { LedgerStore } from './queues/ledger-store.js'
import { queueViewOf } from './queues/queue-views.js'
import { checkOpen, moveTo } from './queues/queues.js'
import { admitRescale } from './submissions/admission.js'
import { priorityIn } from './submissions/application-admission.js'
import { SharedJobs } from './submissions/shared-jobs.js'
import { Submissions } from './submissions/new-applications.js'

const RESULT_PAGE_BYTES = 2_000_000
const DIAGNOSTICS_LIMIT = 4096

function checkCursor(cursor: number): number {
  if (Number.isInteger(cursor) && cursor >= 0 && cursor < 1e15) return cursor
  throw new InputError(`A cursor is a whole number from 0, not ${cursor}.`)
}

function checkId(what: string, id: string | undefined): void {
  if (id !== undefined && !/^[0-9a-f]{32}$/.test(id))
    throw new InputError(`${what} is 32 lower-case hex digits, not "${id}".`)
}

/** The control plane as the API function sees it: it reads and commands, and carries out no effects. */
export class StoredControlPlane implements ControlPlane {
  private readonly definitions: Definitions
  private readonly inspector: Inspector
  private readonly index: ApplicationIndex
  private readonly submissions: Submissions
  private readonly ledger: LedgerStore

  constructor(
    private readonly ports: Ports,
    private readonly settings: ClusterSettings,
    readonly uploads: Uploads,
    readonly podEnvironment: Record<string, string> = {},
  ) {
    this.definitions = new Definitions(ports.table)
    this.inspector = new Inspector(ports, settings, this.definitions)
    this.index = new ApplicationIndex(ports.table, settings)
    this.submissions = new Submissions(ports, settings)
    this.ledger = new LedgerStore(ports, settings)
  }

  hasBundle(hash: string): Promise<boolean> {
    return new Bundles(this.ports).has(hash)
  }

  storeBundle(hash: string, bytes: Uint8Array): Promise<void> {
    return new Bundles(this.ports).store(hash, bytes)
  }

  async submit(submission: Submission): Promise<SubmissionReceipt> {
    if (jobSettings.sessionId.key in submission.program.settings) return this.submitToSession(undefined, submission)
    checkId("A job's id", submission.jobId)
    return this.started(await this.submissions.submitJob(submission))
  }

  async checkSubmission(submission: Submission): Promise<void> {
    const sessionId = submission.program.settings[jobSettings.sessionId.key]
    if (sessionId === undefined) return this.submissions.checkJob(submission)
    const { application } = await this.inspector.load(sessionId)
    await new SharedJobs(this.ports, this.settings, this.definitions).check(application, submission)
  }

  async startSession(submission: SessionSubmission): Promise<ApplicationReceipt> {
    return this.started(await this.submissions.startSession(submission))
  }

  async currentSession(): Promise<ApplicationSummary> {
    return this.inspector.summary(await this.openSession())
  }

  async submitToSession(applicationId: string | undefined, submission: Submission): Promise<SubmissionReceipt> {
    checkId("A job's id", submission.jobId)
    const id = applicationId ?? submission.program.settings[jobSettings.sessionId.key] ?? (await this.openSession()).id
    if (!isApplicationId(id)) notFound(id)
    return new SharedJobs(this.ports, this.settings, this.definitions).submit(id, submission)
  }

  async stopSession(applicationId: string): Promise<ApplicationSummary> {
    const { kind } = (await this.inspector.load(applicationId)).application
    if (kind !== 'session')
      throw new InputError(`${applicationId} is a ${kind} application, not a session. Cancel it instead.`)
    return this.command(applicationId, { type: 'stop-session' })
  }

  async submitDriver(submission: DriverSubmission): Promise<ApplicationReceipt> {
    return this.started(await this.submissions.submitDriver(submission))
  }

  async reportCluster(applicationId: string, report: ClusterReport): Promise<ApplicationSummary> {
    const summary = await this.command(applicationId, { type: 'cluster-report', report })
    if (!summary.kubernetes) throw new InputError(`${applicationId} does not run on Kubernetes.`)
    return summary
  }

  reserveApplicationId(): Promise<string> {
    return new ApplicationIds(this.ports, this.settings).reserve()
  }

  async submitCommand(submission: CommandSubmission, files: FileSource): Promise<ApplicationReceipt> {
    return this.started(await this.submissions.submitCommand(submission, files))
  }

  application(applicationId: string): Promise<ApplicationView> {
    return this.inspector.application(applicationId)
  }

  async summary(applicationId: string): Promise<ApplicationSummary> {
    return this.inspector.summary((await this.inspector.load(applicationId)).application)
  }

  async applications(query: ApplicationQuery = {}): Promise<Page<ApplicationSummary>> {
    const { items, next } = await this.index.list(query)
    return { items: await this.inspector.summaries(items), next }
  }

  job(address: JobAddress): Promise<JobView> {
    return this.inspector.job(address)
  }

  async findJob(jobId: string): Promise<Required<JobAddress>> {
    const applicationId = /^[0-9a-f]{32}$/.test(jobId) && (await this.definitions.ownerOf(jobId))
    if (!applicationId) throw new NotFoundError(`There is no job ${jobId}.`)
    return { applicationId, jobId }
  }

  jobs({ applicationId, ...query }: PageQuery & { applicationId?: string } = {}): Promise<Page<JobSummary>> {
    return applicationId === undefined ? this.inspector.allJobs(query) : this.inspector.jobsOf(applicationId, query)
  }

  plan(address: JobAddress): Promise<Plan> {
    return this.inspector.plan(address)
  }

  sourceExcerpts(address: JobAddress): Promise<SourceExcerpt[]> {
    return this.inspector.sourceExcerpts(address)
  }

  async cluster(): Promise<ClusterView> {
    const { minimumAllocationMb, maximumAllocationMb, maximumAllocationVcores } = this.settings
    const [startedAtMs, { ledger }] = await Promise.all([
      new ApplicationIds(this.ports, this.settings).clusterStartMs(),
      this.ledger.load(),
    ])
    const usage = new Usage(this.settings, ledger.accounts)
    return {
      startedAtMs,
      minimumAllocation: { memoryMb: minimumAllocationMb, vcores: 1 },
      maximumAllocation: { memoryMb: maximumAllocationMb, vcores: maximumAllocationVcores },
      root: queueViewOf(usage.root, usage, ledger.accounts),
    }
  }

  counts(): Promise<ClusterCounts> {
    return new Census(this.ports).counts(this.index.recent())
  }

  taskManagers(applicationId?: string): Promise<TaskManagerView[]> {
    return this.inspector.taskManagers(applicationId)
  }

  async timeline(applicationId: string, cursor: number = 0): Promise<Tail<TimelineEntry>> {
    return readTimeline(this.ports.table, await this.inspector.load(applicationId), checkCursor(cursor))
  }

  async log(applicationId: string, cursor: number = 0, jobId?: string): Promise<Tail<LogLine>> {
    if (!isApplicationId(applicationId)) notFound(applicationId)
    const startsAtJob = checkCursor(cursor) === 0 && jobId !== undefined
    const from = startsAtJob ? ((await this.inspector.loadJob({ applicationId, jobId })).job.logCursor ?? 0) : cursor
    const tail = await new ApplicationLog(this.ports.table).read(applicationId, from)
    if (tail.cursor === from && !startsAtJob) await this.inspector.load(applicationId)
    return jobId === undefined ? tail : { ...tail, entries: tail.entries.filter((entry) => entry.jobId === jobId) }
  }

  async results(address: JobAddress, after?: string): Promise<Page<ResultBatch>> {
    const { objects } = this.ports
    const prefix = objectKeys.results(address.applicationId, (await this.inspector.loadJob(address)).job.id)
    const items: ResultBatch[] = []
    let size = 0
    let last = after
    for await (const key of objects.list(prefix, after && prefix + after)) {
      const bytes = await objects.get(key)
      if (!bytes) continue
      size += bytes.length
      if (items.length === MAX_PAGE || (items.length > 0 && size > RESULT_PAGE_BYTES)) return { items, next: last }
      last = key.slice(prefix.length)
      items.push({ sink: last.slice(0, last.lastIndexOf('/')), bytes: unpackResults(bytes) })
    }
    return { items }
  }

  cancel(applicationId: string, diagnostics?: string): Promise<ApplicationSummary> {
    return this.command(applicationId, { type: 'cancel', diagnostics: diagnostics?.slice(0, DIAGNOSTICS_LIMIT) })
  }

  async cancelJob(address: JobAddress): Promise<JobSummary> {
    const { applicationId } = address
    const { job } = await this.inspector.loadJob(address)
    const application = await command(this.ports, applicationId, { type: 'cancel-job', jobId: job.id })
    return { ...outlineOf(await this.latest(application, job)), applicationId }
  }

  async moveToQueue(applicationId: string, queue: string): Promise<ApplicationSummary> {
    const [{ application }, { ledger }] = await Promise.all([this.inspector.load(applicationId), this.ledger.load()])
    return this.command(applicationId, moveTo(queue, application, ledger, this.settings))
  }

  async setPriority(applicationId: string, asked: number): Promise<ApplicationSummary> {
    const { application } = await this.inspector.load(applicationId)
    const priority = priorityIn(findLeaf(rootQueue(this.settings), application.queue), this.settings, asked)
    checkOpen(application, 'change its priority')
    return this.command(applicationId, { type: 'reschedule', priority })
  }

  async startOperation(address: JobAddress, request: OperationRequest): Promise<OperationView> {
    const { id = this.ports.randomId() } = request
    checkId("An operation's id", id)
    const before = await this.inspector.loadJob(address)
    const intent = await this.intentOf(before.application, before.job, request)
    const application = await command(this.ports, address.applicationId, {
      type: 'operation',
      jobId: before.job.id,
      id,
      intent,
    })
    const job = await this.latest(application, before.job)
    const operation = job.operations.find((each) => each.id === id)
    if (!operation) throw new ConflictError(obstacleTo(job) ?? `Job "${job.name}" was busy. Try again.`)
    const view = operationViewOf(this.ports.bucketName, job, operation)
    const isSame =
      view.kind === request.kind &&
      (request.kind !== 'stop' || view.drain === request.drain) &&
      (request.kind !== 'rescale' || view.parallelism === request.parallelism)
    if (!isSame) throw new ConflictError(`Operation ${id} was a different request. Choose another id.`)
    return view
  }

  async operation(applicationId: string, operationId: string, jobId?: string): Promise<OperationView> {
    const jobs =
      jobId === undefined
        ? await this.inspector.recentJobs((await this.inspector.load(applicationId)).application)
        : [(await this.inspector.loadJob({ applicationId, jobId })).job]
    for (const job of jobs) {
      const operation = job.operations.find(({ id }) => id === operationId)
      if (operation) return operationViewOf(this.ports.bucketName, job, operation)
    }
    throw new NotFoundError(`${applicationId} has no operation ${operationId}.`)
  }

  async redrive(applicationId: string): Promise<number> {
    await this.inspector.load(applicationId)
    return new DeadLetters(this.ports).redrive(applicationId)
  }

  private async started<Receipt extends ApplicationReceipt>(receipt: Receipt): Promise<Receipt> {
    await wake(this.ports, receipt.applicationId)
    return receipt
  }

  private async command(applicationId: string, event: Event): Promise<ApplicationSummary> {
    if (!isApplicationId(applicationId)) notFound(applicationId)
    return this.inspector.summary(await command(this.ports, applicationId, event))
  }

  private async openSession(): Promise<Application> {
    const session = await this.index.currentSession()
    if (!session) throw new NotFoundError('No session is running. Start one with "millrace session start".')
    return session
  }

  /** The job may have gone to the archive since it was read. */
  private async latest(application: Application, { id: jobId }: Job): Promise<Job> {
    return findJob(application, jobId) ?? (await this.inspector.loadJob({ applicationId: application.id, jobId })).job
  }

  private async intentOf(application: Application, job: Job, request: OperationRequest): Promise<OperationIntent> {
    if (request.kind === 'savepoint') return { kind: 'savepoint' }
    if (request.kind === 'stop') return { kind: 'stop', drain: request.drain }
    const definition = await this.definitions.job(application.id, job)
    return { kind: 'rescale', shape: admitRescale(this.settings, application, job, definition, request.parallelism) }
  }
}
