import { counted, duration } from '../figures.js'
import { barrierHolderAmong } from '../protocol/barrier.js'
import type { Finding } from './finding.js'
import type { RunningJob } from './running-job.js'

/** A checkpoint is slow once it has taken this long, and this many times as long as any of the latest. */
const SLOW_MS = 15_000
const SLOW_RATIO = 3

function explain(job: RunningJob, checkpointId: number): [cause: string, nextStep: string] {
  const { tasks } = job.view
  const holder = barrierHolderAmong(tasks, checkpointId)
  if (!holder) {
    return [
      'Every task has handed in its state, so the workers are still storing it.',
      'Check the bucket for throttling, or keep less state.',
    ]
  }
  const { task, operator, lateTasks } = holder
  const late = `It waits for ${lateTasks} of ${counted(tasks.length, 'task')}`
  if (task.blockedMs !== undefined) {
    return [
      `${late}, first ${job.label(task)}, whose thread has not paused for ${duration(task.blockedMs)}.`,
      'Look there for an endless loop, a slow synchronous call, or very large state.',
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
