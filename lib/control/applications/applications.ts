import { isApplicationId } from '../../core/lifecycle/attempt.js'
import { liveContainers, specOf, taskManagersOf } from '../../core/lifecycle/container.js'
import type { Event } from '../../core/lifecycle/messages.js'
import type { Application } from '../../core/lifecycle/model.js'
import type { Ports } from '../../core/ports/control.js'
import { InputError } from '../../core/protocol/failure.js'
import type { ApplicationQuery } from '../../core/protocol/requests.js'
import type {
  ApplicationSummary,
  ApplicationView,
  ClusterCounts,
  Page,
  TaskManagerView,
} from '../../core/protocol/views.js'
import type { ClusterSettings } from '../../core/settings/cluster-settings.js'
import { Leases } from '../containers/leases.js'
import { notFound } from '../errors.js'
import { DeadLetters } from '../events/dead-letters.js'
import type { Definitions } from '../jobs/definitions.js'
import { jobViewOf } from '../jobs/job-views.js'
import type { Jobs } from '../jobs/jobs.js'
import { LedgerStore } from '../queues/ledger-store.js'
import { ApplicationIndex } from './application-index.js'
import { ApplicationStore } from './application-store.js'
import { attemptViewOf, containerViewOf, summaryOf } from './application-views.js'
import { Census } from './census.js'
import { command } from './commands.js'

const DIAGNOSTICS_LIMIT = 4096

/** Applications that have been submitted. */
export class Applications {
  private readonly store: ApplicationStore
  private readonly index: ApplicationIndex
  private readonly ledger: LedgerStore
  private readonly leases: Leases

  constructor(
    private readonly ports: Ports,
    cluster: ClusterSettings,
    private readonly definitions: Definitions,
    private readonly jobs: Jobs,
  ) {
    this.store = new ApplicationStore(ports.table)
    this.index = new ApplicationIndex(ports.table, cluster)
    this.ledger = new LedgerStore(ports, cluster)
    this.leases = new Leases(ports.table)
  }

  async view(applicationId: string): Promise<ApplicationView> {
    const { application } = await this.store.require(applicationId)
    const [wait, leases, deadLetters, defined] = await Promise.all([
      this.ledger.waitOf(application),
      this.leases.of(applicationId, liveContainers(application)),
      new DeadLetters(this.ports).list(applicationId),
      this.jobs
        .recent(application)
        .then((jobs) =>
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

  /** Cheaper than `view`. */
  async summary(applicationId: string): Promise<ApplicationSummary> {
    return this.summarise((await this.store.require(applicationId)).application)
  }

  /** Newest first. A call does a bounded amount of work, so with a filter a page may be short and not be the last. */
  async list(query: ApplicationQuery = {}): Promise<Page<ApplicationSummary>> {
    const { items, next } = await this.index.list(query)
    const waits = await this.ledger.waitsOf(items)
    return { items: items.map((each) => summaryOf(each, this.ports.now(), waits.get(each.id))), next }
  }

  counts(): Promise<ClusterCounts> {
    return new Census(this.ports).counts(this.index.recent())
  }

  /** The newest session that takes jobs. */
  async currentSession(): Promise<ApplicationSummary> {
    return this.summarise(await this.index.currentSession())
  }

  /** Those that have registered and not been told to stop: of one application, or of all. */
  async taskManagers(applicationId?: string): Promise<TaskManagerView[]> {
    const applications =
      applicationId === undefined ? this.index.recent() : [(await this.store.require(applicationId)).application]
    const busy: Application[] = []
    for await (const application of applications) if (taskManagersOf(application).length > 0) busy.push(application)
    const views = busy.map(async (application) => {
      const containers = taskManagersOf(application).filter(({ state }) => state === 'RUNNING')
      const leases = await this.leases.of(application.id, containers)
      return containers.map((container) => {
        const heldUntilMs = leases.find(({ containerId }) => containerId === container.id)?.heldUntilMs
        const lastHeartbeatAtMs = heldUntilMs && heldUntilMs - specOf(application, container).heartbeatTimeoutMs
        return { ...containerViewOf(application, container), applicationId: application.id, lastHeartbeatAtMs }
      })
    })
    return (await Promise.all(views)).flat()
  }

  /** Durable once it resolves. An application whose outcome is already decided keeps that outcome. */
  cancel(applicationId: string, diagnostics?: string): Promise<ApplicationSummary> {
    return this.command(applicationId, { type: 'cancel', diagnostics: diagnostics?.slice(0, DIAGNOSTICS_LIMIT) })
  }

  /** Cancels its jobs. The session then ends as FINISHED. */
  async stopSession(applicationId: string): Promise<ApplicationSummary> {
    const { kind } = (await this.store.require(applicationId)).application
    if (kind !== 'session')
      throw new InputError(`${applicationId} is a ${kind} application, not a session. Cancel it instead.`)
    return this.command(applicationId, { type: 'stop-session' })
  }

  /** Queues the application's dead letters again, and says how many. */
  async redrive(applicationId: string): Promise<number> {
    await this.store.require(applicationId)
    return new DeadLetters(this.ports).redrive(applicationId)
  }

  /** For the other parts of the control plane. */
  async command(applicationId: string, event: Event): Promise<ApplicationSummary> {
    if (!isApplicationId(applicationId)) notFound(applicationId)
    return this.summarise(await command(this.ports, applicationId, event))
  }

  private async summarise(application: Application): Promise<ApplicationSummary> {
    return summaryOf(application, this.ports.now(), await this.ledger.waitOf(application))
  }
}
