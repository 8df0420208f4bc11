import type { ApplicationSummary, ApplicationView } from '../../control/views.js'
import { describeCause } from './failure.js'
import { recordsRead } from './progress.js'
import { count, duration, printable, printableLines } from './text.js'

export function elapsed({ submittedAtMs, finishedAtMs = Date.now() }: ApplicationSummary): string {
  return duration(finishedAtMs - submittedAtMs)
}

/** Records that the job left out of its results. */
export function describeDrops({ jobs }: ApplicationView): string[] {
  const lines: string[] = []
  for (const { name, lateRecords, futureRecords } of jobs.flatMap((job) => job.operators)) {
    if (lateRecords > 0) {
      lines.push(
        `Warning: "${name}" dropped ${count(lateRecords, 'late record')}. ` +
          'Allow more out-of-orderness or lateness, or send late records to a side output.',
      )
    }
    if (futureRecords > 0) {
      lines.push(`Warning: "${name}" set aside ${count(futureRecords, 'record')} dated too far in the future.`)
    }
  }
  return lines.map(printable)
}

/** How an application ended, as one message. */
export function describeOutcome(application: ApplicationView): string {
  const { finalStatus, diagnostics, jobs } = application
  const [job] = jobs
  const subject = `Job "${printable(application.name)}"`
  const restarts = job?.restarts ? ` and ${count(job.restarts, 'restart')}` : ''
  const after = `after ${elapsed(application)}${restarts}`
  if (finalStatus === 'SUCCEEDED') {
    const stop = job?.operations.findLast(({ kind, location }) => kind === 'stop' && location)
    if (stop) return `${subject} was stopped ${after}. Its savepoint is ${stop.location}`
    return `${subject} succeeded ${after}${job ? `, having read ${count(recordsRead(job), 'record')}` : ''}.`
  }
  const retained = job?.checkpoints.retainedLocation
  const resume = retained ? `\nTo go on from its last checkpoint, run it with -s ${retained}` : ''
  if (finalStatus === 'KILLED') return `${subject} was cancelled ${after}.${resume}`
  const cause = job?.rootCause ? describeCause(job.rootCause) : printableLines(diagnostics)
  return `${subject} failed ${after}: ${cause}${resume}`
}
