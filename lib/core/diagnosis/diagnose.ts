import { counted, duration, size, sumOf } from '../figures.js'
import type { Plan } from '../graph/plan.js'
import type { ApplicationView, JobView } from '../protocol/views.js'
import { checkpointFindings, damageFindings } from './checkpoints.js'
import { applicationFailureFindings, jobFailureFindings } from './failures.js'
import type { Diagnosis, Finding, Severity } from './finding.js'
import { loadFindings } from './load.js'
import { retryFindings } from './retries.js'
import { roomFindings } from './room.js'
import { RunningJob } from './running-job.js'
import { launchFindings, waitFindings } from './starting.js'
import { stateSkewFindings } from './state.js'
import { timestampFindings } from './timestamps.js'
import { watermarkFindings } from './watermarks.js'

const RANKS: Record<Severity, number> = { error: 0, warning: 1, info: 2 }
const MAX_FINDINGS = 100
const SLOW_START_MS = 120_000
const RUNNING_CHECKS = [roomFindings, loadFindings, stateSkewFindings, checkpointFindings, watermarkFindings]

export interface Evidence {
  application: ApplicationView
  /** Of the jobs that are RUNNING, by id. */
  plans: ReadonlyMap<string, Plan>
  /** To judge this job alone, in place of the application with all its jobs. */
  job?: JobView
  nowMs: number
}

const isTrouble = ({ severity }: Finding): boolean => severity !== 'info'

/** For a job with nothing wrong. */
function describeJob(job: JobView, nowMs: number): Finding {
  const { state, submittedAtMs, startedAtMs = nowMs, finishedAtMs = nowMs, checkpoints, operators } = job
  const subject = `Job "${job.name}"`
  const sources = operators.filter(({ kind }) => kind === 'source')
  const read = counted(
    sumOf(sources, ({ recordsOut }) => recordsOut),
    'record',
  )
  if (state === 'RUNNING') {
    const latest = checkpoints.history.at(-1)
    const checkpointed = latest ? `, and last checkpointed ${duration(nowMs - latest.completedAtMs)} ago` : ''
    const storedBytes = sumOf(operators, (operator) => operator.state?.storedBytes ?? 0)
    const keeps = storedBytes > 0 ? ` It keeps ${size(storedBytes)} of keyed state.` : ''
    const summary = `${subject} is healthy. It has read ${read} in ${duration(nowMs - startedAtMs)}${checkpointed}.${keeps}`
    return { code: 'healthy', severity: 'info', summary }
  }
  const took = duration(finishedAtMs - submittedAtMs)
  if (state === 'CREATED' || state === 'RESTARTING') {
    const summary = `${subject} is starting. It was submitted ${took} ago.`
    if (state === 'RESTARTING' || job.epoch === 0 || nowMs - submittedAtMs < SLOW_START_MS) {
      return { code: 'starting', severity: 'info', summary }
    }
    const nextStep =
      'Its workers are loading its code and opening its operators. If this lasts, look for an open() that hangs.'
    return { code: 'starting', severity: 'info', summary, nextStep }
  }
  const outcome = state === 'FINISHED' ? 'succeeded' : 'was cancelled'
  return { code: 'ended', severity: 'info', summary: `${subject} ${outcome} after ${took}, having read ${read}.` }
}

function jobFindings(job: JobView, { application, plans, nowMs }: Evidence, isHeldUp: boolean): Finding[] {
  const plan = job.state === 'RUNNING' ? plans.get(job.id) : undefined
  const running = plan && new RunningJob(job, plan, nowMs)
  const findings = [
    ...jobFailureFindings(job, application, nowMs),
    ...damageFindings(job, nowMs),
    ...retryFindings(job),
    ...(running ? RUNNING_CHECKS.flatMap((check) => check(running)) : []),
    ...timestampFindings(job, running),
  ]
  const isOver = job.finishedAtMs !== undefined && !job.rootCause
  if (isOver || !(isHeldUp || findings.some(isTrouble))) findings.unshift(describeJob(job, nowMs))
  return findings.map((finding) => ({ ...finding, jobId: job.id }))
}

function describeApplication(application: ApplicationView, nowMs: number): Finding {
  const { kind, name, state, submittedAtMs, finishedAtMs, runningContainers, diagnostics } = application
  const subject = `The ${kind} "${name}"`
  const took = duration((finishedAtMs ?? nowMs) - submittedAtMs)
  if (finishedAtMs !== undefined) {
    const outcome = state === 'FINISHED' ? `finished after ${took}.` : `was killed after ${took}. ${diagnostics}`
    return { code: 'ended', severity: 'info', summary: `${subject} ${outcome}`.trim() }
  }
  if (state !== 'RUNNING') {
    return { code: 'starting', severity: 'info', summary: `${subject} is starting. It was submitted ${took} ago.` }
  }
  const summary = `${subject} is healthy. It has run for ${took}, and holds ${counted(runningContainers, 'container')}.`
  return { code: 'healthy', severity: 'info', summary }
}

/** Says what is wrong, if anything, and what to do. It does no I/O and reads no clock. */
export function diagnose(evidence: Evidence): Diagnosis {
  const { application, job: only, nowMs } = evidence
  const isLive = (only ?? application).finishedAtMs === undefined
  const holdUps = isLive ? [...waitFindings(application), ...launchFindings(application, nowMs)] : []
  const concerns = (job: JobView, { jobId }: Finding): boolean =>
    jobId === job.id || (jobId === undefined && (job.state !== 'RUNNING' || application.kind === 'per-job'))
  const findings = only ? holdUps.filter((finding) => concerns(only, finding)) : [...holdUps]
  if (!only || application.kind === 'per-job') findings.push(...applicationFailureFindings(application, nowMs))
  for (const job of only ? [only] : application.jobs) {
    const isHeldUp = findings.some((finding) => isTrouble(finding) && concerns(job, finding))
    const own = jobFindings(job, evidence, isHeldUp)
    // A session or a driver outlives its jobs, and is none the worse for one that went wrong.
    const isPast = !only && application.kind !== 'per-job' && application.state !== 'FAILED' && job.finishedAtMs
    findings.push(...(isPast ? own.filter(isTrouble).map((each): Finding => ({ ...each, severity: 'info' })) : own))
  }
  const healthy = !findings.some(isTrouble)
  if (healthy && !only && application.kind !== 'per-job') findings.unshift(describeApplication(application, nowMs))
  findings.sort((a, b) => RANKS[a.severity] - RANKS[b.severity])
  return { healthy, findings: findings.slice(0, MAX_FINDINGS) }
}
