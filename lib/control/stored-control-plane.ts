import { isApplicationId } from '../lifecycle/attempt.js'
import { liveContainers } from '../lifecycle/container.js'
import type { Application, Job, OperationIntent } from '../lifecycle/model.js'
import { obstacleTo } from '../lifecycle/operations.js'
import { isApplicationOver } from '../lifecycle/states.js'
import { InputError } from '../protocol/failure.js'
import { objectKeys } from '../protocol/object-keys.js'
import type { ClusterSettings } from '../settings/cluster-settings.js'
import { admitRescale } from './admission.js'
import { ApplicationLog } from './application-log.js'
import { ApplicationStore, type StoredApplication } from './application-store.js'
import { Bundles } from './bundles.js'
import { command, wake } from './commands.js'
import type { ControlPlane, JobAddress, OperationRequest, Submission, SubmissionReceipt } from './control-plane.js'
import { DeadLetters } from './dead-letters.js'
import { ConflictError, NotFoundError } from './errors.js'
import { Leases } from './leases.js'
import type { Ports } from './ports.js'
import { containerViewOf, jobViewOf, operationViewOf, summaryOf } from './presentation.js'
import { Submissions } from './submissions.js'
import { ranges, tableKeys } from './table-keys.js'
import { readTimeline } from './timeline.js'
import type {
  ApplicationSummary,
  ApplicationView,
  LogLine,
  OperationView,
  Page,
  ResultBatch,
  Tail,
  TimelineEntry,
} from './views.js'

const MAX_PAGE = 100
const RESULT_PAGE_BYTES = 2_000_000

function notFound(applicationId: string): never {
  throw new NotFoundError(`There is no application ${applicationId}.`)
}

function checkCursor(cursor: number): number {
  if (Number.isInteger(cursor) && cursor >= 0 && cursor < 1e15) return cursor
  throw new InputError(`A cursor is a whole number from 0, not ${cursor}.`)
}

function addressedJob({ id, jobs }: Application, jobId: string | undefined): Job {
  const job = jobId === undefined && jobs.length === 1 ? jobs[0] : jobs.find((each) => each.id === jobId)
  if (!job) throw new NotFoundError(`${id} has no job ${jobId}.`)
  return job
}

/** The control plane as the API function sees it: it reads and commands, and carries out no effects. */
export class StoredControlPlane implements ControlPlane {
  private readonly store: ApplicationStore

  constructor(
    private readonly ports: Ports,
    private readonly cluster: ClusterSettings,
  ) {
    this.store = new ApplicationStore(ports.table)
  }

  hasBundle(hash: string): Promise<boolean> {
    return new Bundles(this.ports).has(hash)
  }

  storeBundle(hash: string, bytes: Uint8Array): Promise<void> {
    return new Bundles(this.ports).store(hash, bytes)
  }

  async submit(submission: Submission): Promise<SubmissionReceipt> {
    const receipt = await new Submissions(this.ports, this.cluster).submit(submission)
    await wake(this.ports, receipt.applicationId)
    return receipt
  }

  async application(applicationId: string): Promise<ApplicationView> {
    const { table, bucketName } = this.ports
    const { application } = await this.load(applicationId)
    const leases = new Leases(table).read(
      applicationId,
      liveContainers(application).map(({ id }) => id),
    )
    const jobViews = application.jobs.map(async (job) => {
      const [definition, read] = await Promise.all([this.store.definition(applicationId, job.id), leases])
      return jobViewOf(bucketName, job, definition, read)
    })
    const [jobs, deadLetters] = await Promise.all([
      Promise.all(jobViews),
      new DeadLetters(this.ports).list(applicationId),
    ])
    return {
      ...summaryOf(application),
      attempts: application.attempts.map(({ id, state, startedAtMs, finishedAtMs }) => ({
        id,
        state,
        startedAtMs,
        finishedAtMs,
      })),
      containers: application.containers.map((container) => containerViewOf(application, container)),
      jobs,
      deadLetters,
    }
  }

  async applications({
    limit = 50,
    after,
    live,
  }: {
    limit?: number
    after?: string
    live?: boolean
  } = {}): Promise<Page<ApplicationSummary>> {
    if (!Number.isInteger(limit) || limit < 1 || limit > MAX_PAGE) {
      throw new InputError(`A page holds from 1 to ${MAX_PAGE} applications, not ${limit}.`)
    }
    if (after !== undefined && !isApplicationId(after)) throw new InputError(`"${after}" is not an application id.`)
    const range = live ? ranges.live : ranges.all
    const from = after && tableKeys.listed(after).sk
    const entries = await this.ports.table.query({ ...range, after: from, descending: true, limit: limit + 1 })
    const ids = entries.slice(0, limit).map(({ applicationId }) => String(applicationId))
    const items = (await this.store.loadMany(ids))
      .map(({ application }) => summaryOf(application))
      .filter(({ state }) => !live || !isApplicationOver(state))
    return { items, next: entries.length > limit ? ids.at(-1) : undefined }
  }

  async timeline(applicationId: string, cursor: number = 0): Promise<Tail<TimelineEntry>> {
    return readTimeline(this.ports.table, await this.load(applicationId), checkCursor(cursor))
  }

  async log(applicationId: string, cursor: number = 0): Promise<Tail<LogLine>> {
    if (!isApplicationId(applicationId)) notFound(applicationId)
    const tail = await new ApplicationLog(this.ports.table).read(applicationId, checkCursor(cursor))
    if (tail.cursor === cursor) await this.load(applicationId)
    return tail
  }

  async results({ applicationId, jobId }: JobAddress, after?: string): Promise<Page<ResultBatch>> {
    const { objects } = this.ports
    const job = addressedJob((await this.load(applicationId)).application, jobId)
    const prefix = objectKeys.results(applicationId, job.id)
    const items: ResultBatch[] = []
    let size = 0
    let last = after
    for await (const key of objects.list(prefix, after && prefix + after)) {
      const bytes = await objects.get(key)
      if (!bytes) continue
      size += bytes.length
      if (items.length === MAX_PAGE || (items.length > 0 && size > RESULT_PAGE_BYTES)) return { items, next: last }
      last = key.slice(prefix.length)
      items.push({ sink: last.slice(0, last.lastIndexOf('/')), bytes })
    }
    return { items }
  }

  async cancel(applicationId: string): Promise<ApplicationSummary> {
    if (!isApplicationId(applicationId)) notFound(applicationId)
    return summaryOf((await command(this.ports, applicationId, { type: 'cancel' })) ?? notFound(applicationId))
  }

  async startOperation({ applicationId, jobId }: JobAddress, request: OperationRequest): Promise<OperationView> {
    const { id = this.ports.randomId() } = request
    if (!/^[0-9a-f]{32}$/.test(id)) throw new InputError(`An operation's id is 32 lower-case hex digits, not "${id}".`)
    const before = addressedJob((await this.load(applicationId)).application, jobId)
    const intent = await this.intentOf(applicationId, before, request)
    const application = await command(this.ports, applicationId, { type: 'operation', jobId: before.id, id, intent })
    const job = addressedJob(application ?? notFound(applicationId), before.id)
    const operation = job.operations.find((each) => each.id === id)
    if (!operation) throw new ConflictError(obstacleTo(job) ?? `Job "${job.name}" was busy. Try again.`)
    const view = operationViewOf(this.ports.bucketName, job, operation)
    const isSame =
      view.kind === request.kind &&
      (request.kind !== 'stop' || view.drain === request.drain) &&
      (request.kind !== 'rescale' || view.parallelism === request.parallelism)
    if (!isSame) {
      throw new ConflictError(`Operation ${id} was a different request. Choose another id.`)
    }
    return view
  }

  async operation(applicationId: string, operationId: string): Promise<OperationView> {
    for (const job of (await this.load(applicationId)).application.jobs) {
      const operation = job.operations.find(({ id }) => id === operationId)
      if (operation) return operationViewOf(this.ports.bucketName, job, operation)
    }
    throw new NotFoundError(`${applicationId} has no operation ${operationId}.`)
  }

  async redrive(applicationId: string): Promise<number> {
    await this.load(applicationId)
    return new DeadLetters(this.ports).redrive(applicationId)
  }

  private async load(applicationId: string): Promise<StoredApplication> {
    return (isApplicationId(applicationId) && (await this.store.load(applicationId))) || notFound(applicationId)
  }

  private async intentOf(applicationId: string, job: Job, request: OperationRequest): Promise<OperationIntent> {
    if (request.kind === 'savepoint') return { kind: 'savepoint' }
    if (request.kind === 'stop') return { kind: 'stop', drain: request.drain }
    const definition = await this.store.definition(applicationId, job.id)
    return { kind: 'rescale', shape: admitRescale(this.cluster, job, definition, request.parallelism) }
  }
}
