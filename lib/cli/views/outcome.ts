import { resumeAdvice } from '../../core/diagnosis/checkpoints.js'
import { counted, duration } from '../../core/figures.js'
import type { FinalStatus } from '../../core/lifecycle/states.js'
import type { ApplicationView, JobView } from '../../core/protocol/views.js'
import { describeCause } from './failure.js'
import { recordsRead } from './progress.js'
import { printable, printableLines } from './text.js'

export function elapsed({
  submittedAtMs,
  finishedAtMs = Date.now(),
}: Pick<JobView, 'submittedAtMs' | 'finishedAtMs'>): string {
  return duration(finishedAtMs - submittedAtMs)
}

/** Records that the job left out of its results. */
export function describeDrops({ jobs }: Pick<ApplicationView, 'jobs'>): string[] {
  const lines: string[] = []
  for (const { name, lateRecords, futureRecords } of jobs.flatMap((job) => job.operators)) {
    if (lateRecords > 0) {
      lines.push(
        `Warning: "${name}" dropped ${counted(lateRecords, 'late record')}. ` +
          'Allow more out-of-orderness or lateness, or send late records to a side output.',
      )
    }
    if (futureRecords > 0) {
      lines.push(`Warning: "${name}" set aside ${counted(futureRecords, 'record')} dated too far in the future.`)
    }
  }
  return lines.map(printable)
}

/** How an application ended, as one message. */
export function describeOutcome(application: ApplicationView): string {
  const { kind, finalStatus, jobs } = application
  if (kind === 'session') return describe('Session', application, finalStatus, undefined)
  if (kind !== 'driver' && kind !== 'command') return describe('Job', application, finalStatus, jobs[0])
  const resumable = jobs.flatMap(({ name, checkpoints: { retainedLocation } }) =>
    retainedLocation ? printable(`The last checkpoint of job "${name}" is ${retainedLocation}`) : [],
  )
  return [describe('Application', application, finalStatus, undefined), ...resumable].join('\n')
}

export function describeJobOutcome(job: JobView): string {
  return describe(
    'Job',
    job,
    job.state === 'FINISHED' ? 'SUCCEEDED' : job.state === 'CANCELED' ? 'KILLED' : 'FAILED',
    job,
  )
}

function describe(
  noun: string,
  ended: ApplicationView | JobView,
  finalStatus: FinalStatus,
  job: JobView | undefined,
): string {
  const subject = `${noun} "${printable(ended.name)}"`
  const restarts = job?.restarts ? ` and ${counted(job.restarts, 'restart')}` : ''
  const after = `after ${elapsed(ended)}${restarts}`
  if (finalStatus === 'SUCCEEDED') {
    const stop = job?.operations.findLast(({ kind, location }) => kind === 'stop' && location)
    if (stop) return `${subject} was stopped ${after}. Its savepoint is ${stop.location}`
    return `${subject} succeeded ${after}${job ? `, having read ${counted(recordsRead(job), 'record')}` : ''}.`
  }
  const advice = job && resumeAdvice(job)
  const resume = advice ? `\n${advice}` : ''
  if (finalStatus === 'KILLED') return `${subject} was cancelled ${after}.${resume}`
  const cause = job?.rootCause ? describeCause(job.rootCause) : printableLines(ended.diagnostics)
  return `${subject} failed ${after}: ${cause}${resume}`
}
