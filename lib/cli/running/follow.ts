import type { SubmissionReceipt } from '../../core/protocol/requests.js'
import type { ApplicationView, JobView, LogLine } from '../../core/protocol/views.js'
import type { ApiClient } from '../cloud/api-client.js'
import { untilEnded, waitForEnd, waitForJob } from '../cloud/polling.js'
import { printLines, tell } from '../output.js'
import { describeDrops, describeJobOutcome, describeOutcome } from '../views/outcome.js'
import type { Progress } from '../views/progress.js'
import { printableLines } from '../views/text.js'

const REMEMBERED_WARNINGS = 1000

export interface Ending {
  succeeded: boolean
  /** For the user, on stderr. */
  summary: string[]
  /** Absent for a driver's application. */
  job?: JobView
}

/** Something that has been submitted, and whose progress and output are being shown. */
export interface Followed {
  ending: Promise<Ending>
  /** Resolves after `ending`, once all the output has been shown. */
  relayed: Promise<void>
  cancel(): Promise<unknown>
}

/** A driver's stdout is its result. Every subtask may raise the same warning, so each is shown once. */
async function relay(log: AsyncIterable<LogLine[]>, hasDriver: boolean): Promise<void> {
  const warned = new Set<string>()
  for await (const entries of log) {
    for (const { stream, text, jobId } of entries) {
      if (stream === 'print' || (stream === 'stdout' && hasDriver && jobId === undefined)) await printLines([text])
      else if (stream === 'stdout' || stream === 'stderr') await tell(text)
      else if (stream === 'warning' && !warned.has(text)) {
        if (warned.size < REMEMBERED_WARNINGS) warned.add(text)
        await tell(`Warning: ${printableLines(text)}`)
      }
    }
  }
}

function endingOf(application: ApplicationView): Ending {
  return {
    succeeded: application.finalStatus === 'SUCCEEDED',
    summary: [...describeDrops(application), describeOutcome(application)],
    job: application.kind === 'driver' ? undefined : application.jobs[0],
  }
}

export function followApplication(api: ApiClient, id: string, progress: Progress, hasDriver: boolean): Followed {
  const ending = waitForEnd(api, id, (application) => progress.showApplication(application))
    .then(endingOf)
    .finally(() => progress.forget(id))
  return { ending, relayed: relay(api.log(id, untilEnded(api, ending)), hasDriver), cancel: () => api.cancel(id) }
}

/** One job of a session, and nothing of the others. */
export function followJob(api: ApiClient, { applicationId, jobId }: SubmissionReceipt, progress: Progress): Followed {
  const address = { applicationId, jobId }
  // A warm session is deploying the job just now, and a poll would compete with that.
  const deployed = api.waitForChange(undefined)
  const ending = deployed
    .then(() => waitForJob(api, address, (job) => progress.showJob(job)))
    .then((job) => ({
      succeeded: job.state === 'FINISHED',
      summary: [...describeDrops({ jobs: [job] }), describeJobOutcome(job)],
      job,
    }))
    .finally(() => progress.forget(jobId))
  const relayed = deployed.then(() => relay(api.log(applicationId, untilEnded(api, ending), jobId), false))
  return { ending, relayed, cancel: () => api.cancelJob(address) }
}
