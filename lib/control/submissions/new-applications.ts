import type { StateFate } from '../../core/graph/state-fit.js'
import { isApplicationId } from '../../core/lifecycle/attempt.js'
import type { Job } from '../../core/lifecycle/model.js'
import { type AdmittedApplication, newJob, submit } from '../../core/lifecycle/submission.js'
import type { Ports } from '../../core/ports/control.js'
import type { Attribute } from '../../core/ports/table.js'
import { InputError } from '../../core/protocol/failure.js'
import { objectKeys } from '../../core/protocol/object-keys.js'
import type {
  ApplicationReceipt,
  CommandSubmission,
  DriverSubmission,
  FileSource,
  SessionSubmission,
  Submission,
  SubmissionReceipt,
} from '../../core/protocol/requests.js'
import { formats } from '../../core/protocol/stored-format.js'
import type { ClusterSettings } from '../../core/settings/cluster-settings.js'
import { ApplicationIds } from '../applications/application-ids.js'
import { indexEntryOf } from '../applications/application-index.js'
import { ApplicationStore } from '../applications/application-store.js'
import { Bundles } from '../bundles/bundles.js'
import { ConflictError } from '../errors.js'
import { type DefinedJob, Definitions, definitionOf, digestOf, sha256 } from '../jobs/definitions.js'
import { tableKeys } from '../table/table-keys.js'
import { admitJob, checkRoom, type FittedJob, type Inheritance } from './admission.js'
import { admitCommand, admitDriver, admitPerJob, admitSession } from './application-admission.js'
import { pinLocalResources } from './local-resources.js'

/** `definitionId` is the job's id in a per-job application. */
interface Ids {
  applicationId: string
  definitionId: string
}

/** A submission that has passed its checks. `define` stores what its state will refer to. */
interface Draft {
  admitted: AdmittedApplication
  bundleHash?: string
  define(ids: Ids): Promise<Job[]>
}

/**
 * Stores new applications. The entry in the live index is written first and the state last, so the sweeper can
 * clear away a submission that broke off, and a repetition with its idempotency key or reserved id can finish it.
 */
export class NewApplications {
  private readonly store: ApplicationStore
  private readonly definitions: Definitions
  private readonly ids: ApplicationIds

  constructor(
    private readonly ports: Ports,
    private readonly cluster: ClusterSettings,
  ) {
    this.store = new ApplicationStore(ports.table)
    this.definitions = new Definitions(ports.table)
    this.ids = new ApplicationIds(ports, cluster)
  }

  async submitJob({ program, graph, user, jobId, idempotencyKey = jobId }: Submission): Promise<SubmissionReceipt> {
    const definition = definitionOf(program, graph)
    let stateFates: StateFate[] | undefined
    const prepare = async (): Promise<Draft> => {
      const { job, admitted } = await this.admit(definition, user)
      stateFates = job.fates
      const define = async ({ applicationId, definitionId }: Ids): Promise<Job[]> => {
        await this.definitions.defineJob(applicationId, definitionId, definition)
        return [newJob(definitionId, job, this.ports.now())]
      }
      return { admitted, bundleHash: program.bundleHash, define }
    }
    const { definitionId, ...receipt } = await this.once(idempotencyKey, digestOf(definition.program), prepare, jobId)
    return { ...receipt, jobId: definitionId, ...(stateFates && receipt.created && { stateFates }) }
  }

  async checkJob({ program, graph, user }: Submission, expected?: Inheritance): Promise<FittedJob> {
    return (await this.admit(definitionOf(program, graph), user, expected)).job
  }

  async startSession({ settings, user, idempotencyKey }: SessionSubmission): Promise<ApplicationReceipt> {
    const { applicationId, created } = await this.once(idempotencyKey, digestOf({ settings }), async () => ({
      admitted: admitSession(this.cluster, settings, user),
      define: async (ids: Ids): Promise<Job[]> => {
        await this.definitions.defineSession(ids.applicationId, settings)
        return []
      },
    }))
    return { applicationId, created }
  }

  async submitDriver({ program, user, idempotencyKey }: DriverSubmission): Promise<ApplicationReceipt> {
    const { applicationId, created } = await this.once(idempotencyKey, digestOf(program), async () => ({
      admitted: admitDriver(this.cluster, program, 'driver', user),
      bundleHash: program.bundleHash,
      define: async (ids: Ids): Promise<Job[]> => {
        await this.definitions.defineProcess(ids.applicationId, 'driver', { role: 'driver', program })
        return []
      },
    }))
    return { applicationId, created }
  }

  /** Rivals under one id each store their own definition and copies. The one whose state is saved runs. */
  async submitCommand(submission: CommandSubmission, files: FileSource): Promise<ApplicationReceipt> {
    const { applicationId, commands, environment, localResources } = submission
    if (!isApplicationId(applicationId)) throw new InputError(`"${applicationId}" is not an application id.`)
    const definitionId = this.ports.randomId()
    const admitted = admitCommand(this.cluster, submission, definitionId)
    const [stored, isReserved] = await Promise.all([this.store.load(applicationId), this.ids.isReserved(applicationId)])
    if (stored) return { applicationId, created: false }
    if (!isReserved)
      throw new InputError(`${applicationId} was not issued by this cluster, or has lapsed. Ask for a new id.`)
    await this.enlist(applicationId, admitted, {})
    const prefix = `${objectKeys.resources(applicationId)}${definitionId}/`
    const { pinned, problem } = await pinLocalResources(admitted.ending ? [] : localResources, prefix, files)
    if (problem) admitted.ending = { outcome: 'FAILED', diagnostics: problem }
    const command = { commands, environment, localResources: pinned, user: admitted.user }
    const define = async (): Promise<Job[]> => {
      await this.definitions.defineProcess(applicationId, definitionId, { role: 'command', command })
      return []
    }
    return { applicationId, created: await this.create({ applicationId, definitionId }, { admitted, define }) }
  }

  private async admit(
    definition: DefinedJob,
    user?: string,
    expected?: Inheritance,
  ): Promise<{ job: FittedJob; admitted: AdmittedApplication }> {
    const job = await admitJob(this.ports, definition, undefined, expected)
    const admitted = admitPerJob(this.cluster, job.plan.name, job.settings, user)
    checkRoom(this.cluster, admitted, job.plan)
    return { job, admitted }
  }

  private async once(
    key: string | undefined,
    bodyHash: string,
    prepare: () => Promise<Draft>,
    definitionId: string = this.ports.randomId(),
  ): Promise<Ids & ApplicationReceipt> {
    const keyHash = key === undefined ? undefined : sha256(key)
    const earlier = keyHash === undefined ? undefined : await this.earlierIds(keyHash, bodyHash)
    if (earlier && (await this.store.load(earlier.applicationId))) return { ...earlier, created: false }
    const draft = await prepare()
    const { bundleHash } = draft
    if (bundleHash !== undefined) await new Bundles(this.ports).require(bundleHash)
    let ids = earlier ?? { applicationId: await this.ids.next(), definitionId }
    await this.enlist(ids.applicationId, draft.admitted, {
      ...(bundleHash && { bundleHash }),
      ...(keyHash && { keyHash }),
    })
    if (keyHash && !earlier) {
      const record = { ...tableKeys.idempotency(keyHash), version: formats.idempotencyKey.version, bodyHash, ...ids }
      if (!(await this.ports.table.put(record, { pk: undefined })))
        ids = (await this.earlierIds(keyHash, bodyHash)) ?? ids
    }
    return { ...ids, created: (await this.create(ids, draft)) || keyHash === undefined }
  }

  private async enlist(
    applicationId: string,
    admitted: AdmittedApplication,
    extra: Record<string, Attribute>,
  ): Promise<void> {
    const { table, now } = this.ports
    await table.put({ ...tableKeys.live(applicationId), ...indexEntryOf(applicationId, admitted, now()), ...extra })
  }

  private async create(ids: Ids, { admitted, define }: Draft): Promise<boolean> {
    const { table, now } = this.ports
    const { applicationId } = ids
    const nowMs = now()
    const entry = indexEntryOf(applicationId, admitted, nowMs)
    const [jobs] = await Promise.all([
      define(ids),
      table.put({ ...tableKeys.listed(applicationId), ...entry }),
      admitted.kind === 'session' && table.put({ ...tableKeys.session(applicationId), ...entry }),
    ])
    const { application, effects } = submit(applicationId, admitted, jobs, nowMs)
    return this.store.save({ revision: 1, application, pending: effects.map((effect) => ({ effect, revision: 1 })) })
  }

  private async earlierIds(keyHash: string, bodyHash: string): Promise<Ids | undefined> {
    const item = await this.ports.table.get(tableKeys.idempotency(keyHash))
    if (!item) return undefined
    const { applicationId, definitionId } = formats.idempotencyKey.check(item, 'An idempotency key')
    if (item.bodyHash !== bodyHash) {
      throw new ConflictError(
        `This idempotency key was used for a different submission, ${applicationId}. Choose another.`,
      )
    }
    return { applicationId: String(applicationId), definitionId: String(definitionId) }
  }
}
