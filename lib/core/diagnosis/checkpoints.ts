import { counted, duration } from '../figures.js'
import { barrierHolderAmong } from '../protocol/barrier.js'
import type { JobView } from '../protocol/views.js'
import type { Finding } from './finding.js'
import type { RunningJob } from './running-job.js'

/** A checkpoint is slow once it has taken this long, and this many times as long as any of the latest. */
const SLOW_MS = 15_000
const SLOW_RATIO = 3
/** For how long damage that has been mended is still worth a warning. */
const RECENT_MS = 300_000

function explain(job: RunningJob, checkpointId: number): [cause: string, nextStep: string] {
  const { tasks } = job.view
  const holder = barrierHolderAmong(tasks, checkpointId)
  if (!holder) {
    return [
      'Every task has handed in its state, so the workers are still storing it.',
      'Check the bucket for throttling.',
    ]
  }
  const { task, operator, lateTasks } = holder
  const late = `It waits for ${lateTasks} of ${counted(tasks.length, 'task')}`
  if (task.blockedMs !== undefined) {
    return [
      `${late}, first ${job.label(task)}, whose thread has not paused for ${duration(task.blockedMs)}.`,
      'Look there for an endless loop, a slow synchronous call, or one huge value in state.',
    ]
  }
  if (operator !== undefined) {
    return [
      `${late}, first ${job.label(task, operator)}, whose own calls have not returned.`,
      'Check the service that it calls, and give the calls a time-out.',
    ]
  }
  return [
    `${late}, first ${job.label(task)}, where the barrier queues behind records.`,
    'Relieve the backpressure: a barrier cannot overtake records.',
  ]
}

export function checkpointFindings(job: RunningJob): Finding[] {
  const { inProgress, history } = job.view.checkpoints
  if (!inProgress || job.view.tasks.length === 0) return []
  const ageMs = job.nowMs - inProgress.triggeredAtMs
  const usualMs = Math.max(0, ...history.map(({ triggeredAtMs, completedAtMs }) => completedAtMs - triggeredAtMs))
  if (ageMs < Math.max(SLOW_MS, SLOW_RATIO * usualMs)) return []
  const [cause, remedy] = explain(job, inProgress.id)
  const usual = history.length > 0 ? `, where the latest took at most ${duration(usualMs)}` : ''
  return [
    {
      code: 'checkpoint-slow',
      severity: 'warning',
      summary: `Checkpoint ${inProgress.id} has been under way for ${duration(ageMs)}${usual}. ${cause}`,
      nextStep: `${remedy} At execution.checkpointing.timeout the job restarts.`,
    },
  ]
}

/** How to go on from a job that failed or was cancelled, if there is more to say than to run it again. */
export function resumeAdvice({
  checkpoints: { retainedLocation, damage },
  finishedAtMs,
  state,
}: JobView): string | undefined {
  if (retainedLocation) return `To go on from its last checkpoint, run it with -s ${retainedLocation}`
  if (!damage || damage.replacedBy !== undefined || finishedAtMs === undefined || state === 'FINISHED') return undefined
  return damage.fallbackLocation
    ? 'Its last checkpoint is damaged. To go on from an earlier savepoint, and write again what followed it, ' +
        `run it with -s ${damage.fallbackLocation}`
    : 'Its last checkpoint is damaged, and it has no whole savepoint. Run it afresh, which writes all its output again.'
}

export function damageFindings(job: JobView, nowMs: number): Finding[] {
  const { damage } = job.checkpoints
  if (!damage?.missingKey || job.state === 'FINISHED') return []
  const { checkpointId, missingKey, noticedAtMs, replacedBy } = damage
  const code = 'checkpoint-damaged'
  const found = `The object ${missingKey} of checkpoint ${checkpointId} was found missing ${duration(nowMs - noticedAtMs)} ago.`
  const cause = 'Find out what deletes objects from the bucket, such as a lifecycle rule or a clean-up script.'
  if (replacedBy !== undefined) {
    const summary = `${found} Checkpoint ${replacedBy} has replaced it, and no state was lost.`
    return [{ code, severity: nowMs - noticedAtMs < RECENT_MS ? 'warning' : 'info', summary, nextStep: cause }]
  }
  if (job.finishedAtMs !== undefined) {
    return [{ code, severity: 'error', summary: found, nextStep: job.rootCause ? cause : resumeAdvice(job) }]
  }
  const summary = `${found} The job cannot be restarted until it has written a whole checkpoint. It tries that next, and fails if no worker has a copy of what is missing.`
  return [{ code, severity: 'error', summary, nextStep: cause }]
}
