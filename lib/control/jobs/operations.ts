import type { Application, Job, OperationIntent } from '../../core/lifecycle/model.js'
import { obstacleTo } from '../../core/lifecycle/operations.js'
import type { Ports } from '../../core/ports/control.js'
import type { JobAddress, OperationRequest } from '../../core/protocol/requests.js'
import type { OperationView } from '../../core/protocol/views.js'
import type { ClusterSettings } from '../../core/settings/cluster-settings.js'
import { ApplicationStore } from '../applications/application-store.js'
import { command } from '../applications/commands.js'
import { ConflictError, checkId, NotFoundError } from '../errors.js'
import { admitRescale } from '../submissions/admission.js'
import type { Definitions } from './definitions.js'
import { operationViewOf } from './job-views.js'
import type { Jobs } from './jobs.js'

/** Savepoints, stops and rescales. */
export class Operations {
  private readonly store: ApplicationStore

  constructor(
    private readonly ports: Ports,
    private readonly cluster: ClusterSettings,
    private readonly definitions: Definitions,
    private readonly jobs: Jobs,
  ) {
    this.store = new ApplicationStore(ports.table)
  }

  /** A job runs one operation at a time; a second is a conflict, and so is one for a job that is over. */
  async start(address: JobAddress, request: OperationRequest): Promise<OperationView> {
    const { id = this.ports.randomId() } = request
    checkId("An operation's id", id)
    const before = await this.jobs.load(address)
    const intent = await this.intentOf(before.application, before.job, request)
    const application = await command(this.ports, address.applicationId, {
      type: 'operation',
      jobId: before.job.id,
      id,
      intent,
    })
    const job = await this.jobs.latest(application, before.job)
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

  /** `jobId` finds the operations of a job that left its session long ago. */
  async view(applicationId: string, operationId: string, jobId?: string): Promise<OperationView> {
    const jobs =
      jobId === undefined
        ? await this.jobs.recent((await this.store.require(applicationId)).application)
        : [(await this.jobs.load({ applicationId, jobId })).job]
    for (const job of jobs) {
      const operation = job.operations.find(({ id }) => id === operationId)
      if (operation) return operationViewOf(this.ports.bucketName, job, operation)
    }
    throw new NotFoundError(`${applicationId} has no operation ${operationId}.`)
  }

  private async intentOf(application: Application, job: Job, request: OperationRequest): Promise<OperationIntent> {
    if (request.kind === 'savepoint') return { kind: 'savepoint' }
    if (request.kind === 'stop') return { kind: 'stop', drain: request.drain }
    const definition = await this.definitions.job(application.id, job)
    return { kind: 'rescale', shape: admitRescale(this.cluster, application, job, definition, request.parallelism) }
  }
}
