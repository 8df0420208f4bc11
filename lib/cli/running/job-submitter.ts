import type { Plan } from '../../core/graph/plan.js'
import type { StateFate } from '../../core/graph/state-fit.js'
import type { JobAddress, Submission, SubmissionReceipt } from '../../core/protocol/requests.js'
import type { Connection } from '../cloud/connection.js'
import { currentUser } from '../cloud/session-finder.js'
import { showStatus, tell } from '../output.js'
import { describeResources } from '../views/plan.js'
import type { Progress } from '../views/progress.js'
import { drawFates } from '../views/state-fates.js'
import { printable } from '../views/text.js'
import { type Followed, followApplication, followJob } from './follow.js'

export async function tellFates(fates: StateFate[] | undefined): Promise<void> {
  if (fates) await tell(drawFates(fates).join('\n'))
}

/** Submits jobs from the client: to a session, or each as an application of its own. */
export class JobSubmitter {
  constructor(
    private readonly connection: Connection,
    private readonly sessionId: string | undefined,
  ) {}

  async submit(submission: Submission, plan: Plan): Promise<SubmissionReceipt> {
    const receipt = await this.connection.api.submit({ ...submission, user: currentUser() }, this.sessionId)
    const { applicationId, jobId, created } = receipt
    // A session has its own sizes and defaults, so the client's plan says nothing of what the job takes there.
    const where = this.sessionId
      ? `to session ${applicationId} as job ${jobId}`
      : `as ${applicationId}: ${describeResources(plan)}`
    showStatus('')
    await tell(printable(`${created ? 'Submitted' : 'Already submitted'} "${plan.name}" ${where}.`))
    await tellFates(receipt.stateFates)
    return receipt
  }

  follow(receipt: SubmissionReceipt, progress: Progress): Followed {
    const { api, local } = this.connection
    const { applicationId, jobId } = receipt
    const address: JobAddress = this.sessionId ? { applicationId, jobId } : { applicationId }
    const followed = this.sessionId
      ? followJob(api, receipt, progress)
      : followApplication(api, applicationId, progress, false)
    local?.attach(address, followed.ending)
    return followed
  }
}
