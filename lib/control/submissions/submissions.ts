import type { StateFate } from '../../core/graph/state-fit.js'
import { isApplicationId } from '../../core/lifecycle/attempt.js'
import type { Ports } from '../../core/ports/control.js'
import type {
  ApplicationReceipt,
  CommandSubmission,
  DriverSubmission,
  FileSource,
  JobAddress,
  SessionSubmission,
  Submission,
  SubmissionCheck,
  SubmissionReceipt,
} from '../../core/protocol/requests.js'
import type { ClusterSettings } from '../../core/settings/cluster-settings.js'
import { jobSettings } from '../../core/settings/job-settings.js'
import { ApplicationIds } from '../applications/application-ids.js'
import { ApplicationIndex } from '../applications/application-index.js'
import { ApplicationStore } from '../applications/application-store.js'
import { wake } from '../applications/commands.js'
import { checkId, notFound } from '../errors.js'
import type { Definitions } from '../jobs/definitions.js'
import type { Jobs } from '../jobs/jobs.js'
import { type Inheritance, inheritanceFrom } from './admission.js'
import { NewApplications } from './new-applications.js'
import { SharedJobs } from './shared-jobs.js'

/** The way in for new applications and jobs. */
export class Submissions {
  private readonly store: ApplicationStore
  private readonly index: ApplicationIndex
  private readonly newApplications: NewApplications
  private readonly sharedJobs: SharedJobs

  constructor(
    private readonly ports: Ports,
    private readonly cluster: ClusterSettings,
    private readonly definitions: Definitions,
    private readonly jobs: Jobs,
  ) {
    this.store = new ApplicationStore(ports.table)
    this.index = new ApplicationIndex(ports.table, cluster)
    this.newApplications = new NewApplications(ports, cluster)
    this.sharedJobs = new SharedJobs(ports, cluster, definitions)
  }

  /**
   * Makes a per-job application, unless the setting `yarn.application.id` names a session. Checks the settings, the
   * plan, the capacity, the bundle and any savepoint before it stores anything.
   */
  async submit(submission: Submission): Promise<SubmissionReceipt> {
    if (jobSettings.sessionId.key in submission.program.settings) return this.submitToSession(undefined, submission)
    checkId("A job's id", submission.jobId)
    return this.started(await this.newApplications.submitJob(submission))
  }

  /** Rejects as `submit` would for the job itself, its settings, its size and its state, and stores nothing. */
  async check({ replaces, ...submission }: SubmissionCheck): Promise<StateFate[] | undefined> {
    const expected = replaces && (await this.inheritanceAt(replaces))
    const sessionId = submission.program.settings[jobSettings.sessionId.key]
    if (sessionId === undefined) return (await this.newApplications.checkJob(submission, expected)).fates
    const { application } = await this.store.require(sessionId)
    return (await this.sharedJobs.check(application, submission, expected)).fates
  }

  async startSession(submission: SessionSubmission): Promise<ApplicationReceipt> {
    return this.started(await this.newApplications.startSession(submission))
  }

  /** With no id, to the session that `yarn.application.id` names, or else the current one. */
  async submitToSession(applicationId: string | undefined, submission: Submission): Promise<SubmissionReceipt> {
    checkId("A job's id", submission.jobId)
    const id =
      applicationId ?? submission.program.settings[jobSettings.sessionId.key] ?? (await this.index.currentSession()).id
    if (!isApplicationId(id)) notFound(id)
    return this.sharedJobs.submit(id, submission)
  }

  async submitDriver(submission: DriverSubmission): Promise<ApplicationReceipt> {
    return this.started(await this.newApplications.submitDriver(submission))
  }

  /** The id is good for one submission within a day, or within the retention time if that is shorter. */
  reserveId(): Promise<string> {
    return new ApplicationIds(this.ports, this.cluster).reserve()
  }

  /**
   * A second submission under an id is ignored. An unknown queue, or a local resource that is missing or has changed,
   * does not reject: the application is accepted and fails.
   */
  async submitCommand(submission: CommandSubmission, files: FileSource): Promise<ApplicationReceipt> {
    return this.started(await this.newApplications.submitCommand(submission, files))
  }

  private async inheritanceAt(address: JobAddress): Promise<Inheritance> {
    const { application, job } = await this.jobs.load(address)
    return inheritanceFrom(job, await this.definitions.job(application.id, job))
  }

  private async started<Receipt extends ApplicationReceipt>(receipt: Receipt): Promise<Receipt> {
    await wake(this.ports, receipt.applicationId)
    return receipt
  }
}
