import * as z from 'zod/mini'
import type { StateFate } from '../../core/graph/state-fit.js'
import type { StreamGraph } from '../../core/graph/stream-graph.js'
import { answerOf, knowsJob, obstacleToJob } from '../../core/lifecycle/job-list.js'
import type { Event } from '../../core/lifecycle/messages.js'
import type { Application, Job } from '../../core/lifecycle/model.js'
import { newJob } from '../../core/lifecycle/submission.js'
import type { Ports } from '../../core/ports/control.js'
import type { JobRequest, RequestedJob } from '../../core/protocol/container-process.js'
import { InputError } from '../../core/protocol/failure.js'
import { objectKeys } from '../../core/protocol/object-keys.js'
import type { Submission, SubmissionReceipt } from '../../core/protocol/requests.js'
import { FormatError, formats } from '../../core/protocol/stored-format.js'
import type { ClusterSettings } from '../../core/settings/cluster-settings.js'
import { jobSettings } from '../../core/settings/job-settings.js'
import type { Setting } from '../../core/settings/setting.js'
import { ApplicationStore } from '../applications/application-store.js'
import { command } from '../applications/commands.js'
import { MAX_WRITES } from '../applications/revision.js'
import { Bundles } from '../bundles/bundles.js'
import { ConflictError, notFound } from '../errors.js'
import { type DefinedJob, type Definitions, definitionOf, digestOf, sha256 } from '../jobs/definitions.js'
import { JobArchive } from '../jobs/job-archive.js'
import { ApplicationLog } from '../output/application-log.js'
import { admitJob, checkLength, checkRoom, type FittedJob, type Inheritance } from './admission.js'

const NOT_INHERITED = [jobSettings.name, jobSettings.savepointPath, jobSettings.sessionId].flatMap(
  ({ key, aliases = [] }: Setting<unknown>) => [key, ...aliases],
)

/** The planner checks the graph itself. */
const requestedJob = z.object({
  program: z.object({
    bundleHash: z.string(),
    exportName: z.string(),
    args: z.array(z.string()),
    settings: z.record(z.string(), z.string()),
    workingDirectory: z.string(),
  }),
  graph: z.object({
    name: z.string(),
    nodes: z.array(z.object({ id: z.number(), state: z.array(z.string()) })),
    edges: z.array(z.object({ from: z.number(), to: z.number() })),
  }),
})

function parseRequest(bytes: Uint8Array, what: string): { program: RequestedJob['program']; graph: StreamGraph } {
  try {
    const request: RequestedJob = formats.jobRequest.check(Object(JSON.parse(Buffer.from(bytes).toString())), what)
    const { data, error } = requestedJob.safeParse(request)
    if (!data) throw new FormatError(`${what} is malformed at ${error.issues[0]?.path.join('.')}.`)
    return { program: data.program, graph: request.graph }
  } catch (error) {
    throw new InputError(error instanceof FormatError ? error.message : `${what} is not JSON.`)
  }
}

/** A session's settings are the defaults of its jobs. */
function definitionIn(
  { id, kind }: Application,
  defaults: Record<string, string> | undefined,
  { program, graph }: Submission,
): DefinedJob {
  if (!defaults) throw new InputError(`${id} is a ${kind} application, not a session.`)
  const inherited = Object.entries(defaults).filter(
    ([key]) => !NOT_INHERITED.includes(key) && !(key in program.settings),
  )
  return definitionOf({ ...program, settings: { ...Object.fromEntries(inherited), ...program.settings } }, graph)
}

/** Brings jobs into an application that is already there: a session or a driver's. */
export class SharedJobs {
  private readonly archive: JobArchive
  private readonly log: ApplicationLog

  constructor(
    private readonly ports: Ports,
    private readonly cluster: ClusterSettings,
    private readonly definitions: Definitions,
  ) {
    this.archive = new JobArchive(ports.table)
    this.log = new ApplicationLog(ports.table)
  }

  async check(application: Application, submission: Submission, expected?: Inheritance): Promise<FittedJob> {
    const definition = definitionIn(application, await this.definitions.sessionSettings(application.id), submission)
    return this.admit(application, definition, expected)
  }

  /** A warm session's job waits for this, so all that can be read at once is. */
  async submit(
    applicationId: string,
    { program, graph, idempotencyKey, jobId: chosen }: Submission,
  ): Promise<SubmissionReceipt> {
    const repeatable = chosen ?? (idempotencyKey === undefined ? undefined : sha256(idempotencyKey).slice(0, 32))
    const jobId = repeatable ?? this.ports.randomId()
    const [stored = notFound(applicationId), defaults, logCursor] = await Promise.all([
      new ApplicationStore(this.ports.table).load(applicationId),
      this.definitions.sessionSettings(applicationId),
      this.log.lastNumber(applicationId),
      new Bundles(this.ports).require(program.bundleHash),
    ])
    let { application } = stored
    const definition = definitionIn(application, defaults, { program, graph })
    const define = async (): Promise<void> => {
      const first = await this.definitions.defineJob(applicationId, jobId, definition)
      if (digestOf(first.program) === digestOf(definition.program)) return
      throw new ConflictError(
        `This idempotency key or job id was used for a different submission, job ${jobId}. Choose another.`,
      )
    }
    let job: Job | undefined
    let stateFates: StateFate[] | undefined
    for (let tries = 0; tries < MAX_WRITES; tries++) {
      const mayBeArchived = repeatable !== undefined || tries > 0
      if (knowsJob(application, jobId) || (mayBeArchived && (await this.archive.get(applicationId, jobId)))) {
        if (!job) await define()
        return { applicationId, jobId, created: job !== undefined, ...(stateFates && { stateFates }) }
      }
      const obstacle = obstacleToJob(application)
      if (obstacle) throw new ConflictError(obstacle)
      if (!job) {
        const admitted = await this.admit(application, definition)
        job = { ...newJob(jobId, admitted, this.ports.now()), logCursor }
        stateFates = admitted.fates
        await define()
      }
      const event: Event = { type: 'job-submitted', job, seenArchived: application.jobsArchived }
      application = await command(this.ports, applicationId, event, tries === 0 ? stored : undefined)
    }
    throw new Error(`${applicationId} did not take job ${jobId} in ${MAX_WRITES} tries.`)
  }

  /** The job's id follows from the key, which is how a later attempt finds the job of an earlier one. */
  async lookInto(application: Application, { key, objectKey }: JobRequest): Promise<Event> {
    const { id: applicationId, jobsArchived: seenArchived } = application
    const jobId = sha256(`${applicationId} ${key}`).slice(0, 32)
    const event = { type: 'job-admitted', key, seenArchived } as const
    const isOwn = objectKey.startsWith(objectKeys.jobRequests(applicationId))
    const [ended, bytes, logCursor] = await Promise.all([
      this.archive.get(applicationId, jobId),
      isOwn ? this.ports.objects.get(objectKey) : undefined,
      this.log.lastNumber(applicationId),
    ])
    if (ended) return { ...event, found: { answer: answerOf(key, ended) } }
    try {
      checkLength("A job's key", key)
      if (!bytes) throw new InputError(`The request for job "${key}" is not among the application's objects.`)
      const { program, graph } = parseRequest(bytes, `The request for job "${key}"`)
      const definition = definitionOf(program, graph)
      const [admitted] = await Promise.all([
        this.admit(application, definition),
        new Bundles(this.ports).require(program.bundleHash),
      ])
      const first = await this.definitions.defineJob(applicationId, jobId, definition)
      const defined = first === definition ? admitted : await this.admit(application, first)
      return { ...event, found: { job: { ...newJob(jobId, defined, this.ports.now()), key, logCursor } } }
    } catch (error) {
      if (!(error instanceof InputError || error instanceof ConflictError)) throw error
      return { ...event, found: { answer: { key, state: 'REFUSED', message: error.message.slice(0, 4096) } } }
    }
  }

  private async admit(application: Application, definition: DefinedJob, expected?: Inheritance): Promise<FittedJob> {
    const admitted = await admitJob(this.ports, definition, application.workers, expected)
    checkRoom(this.cluster, application, admitted.plan)
    return admitted
  }
}
