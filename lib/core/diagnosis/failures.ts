import { counted, duration } from '../figures.js'
import type { FailureKind } from '../protocol/failure.js'
import type { ApplicationView, ContainerView, FailureView, JobView } from '../protocol/views.js'
import { resumeAdvice } from './checkpoints.js'
import type { Finding } from './finding.js'
import { describeLoss } from './starting.js'

/** For how long a failure that has been recovered from is still worth a warning. */
const RECENT_MS = 300_000
const RESTARTS_IN_A_LOOP = 3
const TRIES_IN_AN_OUTAGE = 3
/** A dead worker's peers may notice before the platform reports it. */
const ECHO_MS = 15_000

const REMEDIES: Record<FailureKind, string> = {
  'user-code': "Fix the job's code, or catch the error and send such records to a side output.",
  input: 'Change what the message names, and run the job again.',
  'damaged-checkpoint': 'Start from an earlier savepoint with -s, or without one.',
  infrastructure: "The job's own code did not throw. If it recurs, check the worker's memory and the function's log.",
}

const isCheckpointTimeout = ({ kind, message }: FailureView): boolean =>
  kind === 'infrastructure' && /did not complete within|could not complete a checkpoint/.test(message)

const closed = (text: string): string => (/[.?!]$/.test(text) ? text : `${text}.`)

/** The worker whose death a peer's failure only echoes. */
function lossBehind(failure: FailureView, { containers, kind }: ApplicationView): ContainerView | undefined {
  if (failure.kind !== 'infrastructure' || kind !== 'per-job' || failure.containerId === undefined) return undefined
  const lost = containers.filter(
    ({ diagnostics, processId, launchedAtMs, finishedAtMs = 0 }) =>
      diagnostics !== undefined &&
      processId !== undefined &&
      launchedAtMs < failure.timeMs &&
      finishedAtMs >= failure.timeMs &&
      finishedAtMs < failure.timeMs + ECHO_MS,
  )
  return lost.some(({ id }) => id === failure.containerId) ? undefined : lost[0]
}

function describeCause(failure: FailureView, application: ApplicationView): string {
  const { message, operator, subtask, location, record } = failure
  const loss = lossBehind(failure, application)
  if (loss) return `${describeLoss(loss)} This followed from it: ${closed(message)}`
  const places = [
    operator && `in "${operator}"${subtask === undefined ? '' : ` (subtask ${subtask + 1})`}`,
    location && `at ${location}`,
    record && `on the record ${record}`,
  ].filter(Boolean)
  return `${closed(message)}${places.length > 0 ? ` It happened ${places.join(', ')}.` : ''}`
}

function remedyFor(failure: FailureView): string {
  if (failure.kind === 'user-code' && failure.outside === 'down')
    return 'Check the service or the disk that this operator uses.'
  if (!isCheckpointTimeout(failure)) return REMEDIES[failure.kind]
  return 'Give the calls of the operator that held it up a time-out. If it just has much to upload, raise execution.checkpointing.timeout.'
}

function failureFinding(job: JobView, cause: FailureView, application: ApplicationView): Finding {
  const after = job.restarts > 0 ? ` after ${counted(job.restarts, 'restart')}` : ''
  const resume = resumeAdvice(job)
  const remedy = cause.kind === 'damaged-checkpoint' && resume ? undefined : remedyFor(cause)
  return {
    code: 'job-failed',
    severity: 'error',
    summary: `Job "${job.name}" failed${after}. ${describeCause(cause, application)}`,
    nextStep:
      job.epoch === 0
        ? 'None of it ran. Change what the message names, and submit it again.'
        : [remedy, resume].filter(Boolean).join(' '),
  }
}

/** A job is over a restart once it has checkpointed since, unless it keeps restarting. */
function restartFinding(job: JobView, cause: FailureView, application: ApplicationView, nowMs: number): Finding {
  const recent = job.failures.filter(({ timeMs }) => nowMs - timeMs < RECENT_MS).length
  const hasCheckpointed = job.checkpoints.history.some(({ triggeredAtMs }) => triggeredAtMs > cause.timeMs)
  const isOutageOver = cause.outside === 'down' && cause.kind === 'user-code' && hasCheckpointed
  const isLooping = recent >= RESTARTS_IN_A_LOOP && !isOutageOver
  const isUnsettled = job.state === 'RUNNING' && (isLooping || (recent > 0 && !hasCheckpointed))
  const severity = job.state === 'RESTARTING' ? (isLooping ? 'error' : 'warning') : isUnsettled ? 'warning' : 'info'
  const what = job.state === 'RESTARTING' ? 'is restarting' : 'last restarted'
  const lost = job.checkpoints.failed > 0 ? `, ${counted(job.checkpoints.failed, 'checkpoint')} cut short` : ''
  return {
    code: isCheckpointTimeout(cause) ? 'checkpoint-timeout' : 'restart',
    severity,
    summary:
      `Job "${job.name}" ${what} for a failure ${duration(nowMs - cause.timeMs)} ago ` +
      `(${counted(job.restarts, 'restart')} in all${lost}). ${describeCause(cause, application)}`,
    nextStep: severity === 'info' ? undefined : remedyFor(cause),
  }
}

/** One failure is only a restart, and a try that has run for long has succeeded, checkpoint or no. */
function outageFinding(
  job: JobView,
  cause: FailureView,
  application: ApplicationView,
  nowMs: number,
): Finding | undefined {
  const { outage, state } = job
  if (!outage || outage.tries < TRIES_IN_AN_OUTAGE) return undefined
  const { sinceMs, tries, nextTryAtMs } = outage
  if (state === 'RUNNING' && nowMs - cause.timeMs > RECENT_MS) return undefined
  const next = nextTryAtMs === undefined ? 'is trying again now' : `tries again in ${duration(nextTryAtMs - nowMs)}`
  const isSameRecord =
    cause.record && job.failures.slice(-TRIES_IN_AN_OUTAGE).every(({ record }) => record === cause.record)
  const poison = isSameRecord
    ? ` If nothing is down and that record is to blame, "millrace cancel ${job.id}" keeps the last checkpoint for a mended job.`
    : ''
  return {
    code: 'outage',
    severity: 'error',
    summary:
      `Job "${job.name}" is waiting out an outage that began ${duration(nowMs - sinceMs)} ago. ` +
      `It has failed ${counted(tries, 'time')}, and ${next}. ${describeCause(cause, application)}`,
    nextStep: `Bring back what it cannot reach. It then goes on by itself from its last checkpoint, and loses nothing.${poison}`,
  }
}

export function jobFailureFindings(job: JobView, application: ApplicationView, nowMs: number): Finding[] {
  const findings: Finding[] = []
  const cause = job.failures.at(-1)
  if (job.rootCause) findings.push(failureFinding(job, job.rootCause, application))
  else if (cause)
    findings.push(outageFinding(job, cause, application, nowMs) ?? restartFinding(job, cause, application, nowMs))
  const { kind, failure, finishedAtMs = nowMs } = job.operations.at(-1) ?? {}
  if (failure && nowMs - finishedAtMs < RECENT_MS) {
    const summary = `A ${kind} of job "${job.name}" failed ${duration(nowMs - finishedAtMs)} ago. ${closed(failure)}`
    findings.push({ code: 'operation-failed', severity: 'info', summary })
  }
  return findings
}

export function applicationFailureFindings(application: ApplicationView, nowMs: number): Finding[] {
  const { id, state, kind, diagnostics, attempts, deadLetters } = application
  const findings: Finding[] = []
  const nextStep = `"millrace logs ${id}" has the output of every attempt.`
  const failed = attempts.findLast((attempt) => attempt.state === 'FAILED')
  if (state === 'FAILED' && !(kind === 'per-job' && application.jobs.some(({ rootCause }) => rootCause))) {
    findings.push({ code: 'application-failed', severity: 'error', summary: diagnostics, nextStep })
  } else if (state !== 'FAILED' && failed) {
    const summary = `Attempt ${failed.number} failed ${duration(nowMs - (failed.finishedAtMs ?? nowMs))} ago. ${failed.diagnostics}`
    findings.push({ code: 'attempt-failed', severity: state === 'ACCEPTED' ? 'warning' : 'info', summary, nextStep })
  }
  if (deadLetters.length > 0 && application.finishedAtMs === undefined) {
    findings.push({
      code: 'dead-letters',
      severity: 'warning',
      summary: `The control plane gave up on ${counted(deadLetters.length, 'event')} of this application.`,
      nextStep: `The lifecycle function's log has the errors. "millrace redrive ${id}" queues the events again.`,
    })
  }
  return findings
}
