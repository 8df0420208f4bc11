import { counted } from '../figures.js'
import { covers } from '../scheduler/resources.js'
import { currentAttempt, endAttempt, startAttempt } from './attempt.js'
import { allocatedContainers, launchMaster, stopContainer, taskManagersOf } from './container.js'
import { beginEnding } from './ending.js'
import { suspendJob } from './failover.js'
import { isActive } from './job-status.js'
import type { Exit } from './messages.js'
import type { Container, Master } from './model.js'
import { advanceNegotiation } from './negotiation.js'
import type { Turn } from './turn.js'

const MAX_FAILED_LAUNCHES = 6
const MAX_FRUITLESS_ATTEMPTS = 5
const MAX_LAUNCH_BACKOFF_MS = 16_000
/** SIGHUP, SIGINT, SIGKILL and SIGTERM come from outside. An abort or a segmentation fault does not. */
const KILLED_CODES = [129, 130, 137, 143]

/** Launches the attempt's master once the queue has room for it, and then serves what it asks for. */
export function advanceMaster(turn: Turn, master: Master): void {
  const { application } = turn
  const attempt = currentAttempt(application)
  if (master.negotiation) advanceNegotiation(turn, master.negotiation, master.spec.size)
  if (application.ending || attempt.masterContainerId) return
  if (!covers(application.capacity.granted, master.spec.size) || !turn.due(master.launchAtMs ?? 0)) return
  attempt.masterContainerId = launchMaster(turn, master.spec)
}

/** A master that never started is the platform's fault, like YARN's ABORTED, and uses up no attempt. */
function judgeLaunch(turn: Turn, master: Master): string | undefined {
  const count = ++master.failedLaunches
  master.launchAtMs = turn.nowMs + (count === 1 ? 0 : Math.min(1000 * 2 ** (count - 1), MAX_LAUNCH_BACKOFF_MS))
  return count < MAX_FAILED_LAUNCHES ? undefined : `${count} launches in a row have failed.`
}

function judgeFailure(turn: Turn, master: Master): string | undefined {
  const { maxAttempts, failuresValidityIntervalMs: intervalMs } = master
  const recent = master.failuresAtMs.filter((atMs) => intervalMs <= 0 || atMs > turn.nowMs - intervalMs)
  master.failuresAtMs = [...recent, turn.nowMs]
  if (master.failuresAtMs.length < maxAttempts) return undefined
  const within = intervalMs > 0 && maxAttempts > 1 ? ` within ${intervalMs / 1000} s` : ''
  return `The application failed ${counted(maxAttempts, 'time')}${within}, which is its limit of attempts.`
}

/** A driver that fails by itself or runs out of time, with no job to show for it, would do so for ever at the user's cost. */
function judgeProgress(turn: Turn, master: Master): string | undefined {
  const { startedAtMs } = currentAttempt(turn.application)
  const jobs = [...turn.application.jobs, ...turn.application.endedJobs]
  const hadJob = jobs.some(({ finishedAtMs }) => finishedAtMs === undefined || finishedAtMs > startedAtMs)
  master.fruitlessAttempts = hadJob ? 0 : master.fruitlessAttempts + 1
  if (master.fruitlessAttempts < Math.max(MAX_FRUITLESS_ATTEMPTS, master.maxAttempts)) return undefined
  return `The driver ended that way ${master.fruitlessAttempts} times in a row with no job running, so it was not run again.`
}

/** Says why there is no further attempt, if there is none. */
function verdictOn(turn: Turn, master: Master, container: Container, exit: Exit | undefined): string | undefined {
  if (exit?.reason === 'interrupted') return undefined
  if (container.sequence === undefined) return judgeLaunch(turn, master)
  master.failedLaunches = 0
  if (exit?.failure?.kind === 'input') return 'Another attempt would meet the same input.'
  if (turn.application.kind === 'command') return judgeFailure(turn, master)
  if (exit?.reason === 'deadline') return judgeProgress(turn, master)
  const isOwnDoing = exit?.reason === 'memory' || (exit?.reason === 'exited' && !KILLED_CODES.includes(exit.code ?? 1))
  return judgeFailure(turn, master) ?? (isOwnDoing ? judgeProgress(turn, master) : undefined)
}

/** The master has ended without being told to. `cause` completes a sentence about its container. */
export function loseMaster(turn: Turn, master: Master, container: Container, cause: string, exit?: Exit): void {
  const { application } = turn
  master.requests = []
  master.progress = undefined
  const isClean = exit?.reason === 'exited' && exit.code === 0
  if (master.negotiation?.verdict || (isClean && !master.mustRegister && !master.negotiation)) {
    turn.note('master-finished', `The ${application.kind} has finished.`)
    beginEnding(turn, { outcome: 'FINISHED' })
    return
  }
  if (exit?.failure?.cancelled) {
    beginEnding(turn, { outcome: 'KILLED', diagnostics: exit.failure.message })
    return
  }
  master.negotiation = undefined
  const silence = isClean ? ' A master must register, and give its final status before it exits.' : ''
  const diagnostics = `The ${application.kind} in ${container.id} ${cause}${silence}`
  const verdict = verdictOn(turn, master, container, exit)
  if (verdict) {
    turn.note('attempt-failed', `${diagnostics} ${verdict}`)
    beginEnding(turn, { outcome: 'FAILED', diagnostics: `${diagnostics} ${verdict}` })
    return
  }
  const isRoutine = application.kind === 'driver' && exit?.reason === 'deadline'
  turn.note(isRoutine ? 'attempt-expired' : 'attempt-failed', diagnostics)
  endAttempt(turn, isRoutine ? 'FINISHED' : 'FAILED', diagnostics)
  startAttempt(turn)
  if (master.keepContainers || isRoutine || container.sequence === undefined) return
  for (const job of application.jobs.filter(isActive)) suspendJob(turn, job)
  for (const each of [...taskManagersOf(application), ...allocatedContainers(application)]) stopContainer(turn, each)
}
