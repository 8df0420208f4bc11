import type { CheckpointView, FailureView, JobView } from '../../core/protocol/views.js'

function completedInfo(checkpoint: CheckpointView, job: JobView): object {
  const { id, kind, triggeredAtMs, completedAtMs } = checkpoint
  const isSavepoint = kind === 'savepoint'
  const operation = job.operations.findLast(
    ({ kind, requestedAtMs, finishedAtMs = Number.POSITIVE_INFINITY }) =>
      kind !== 'rescale' && requestedAtMs <= triggeredAtMs && finishedAtMs >= completedAtMs,
  )
  const retained = checkpoint === job.checkpoints.history.at(-1) ? job.checkpoints.retainedLocation : undefined
  return {
    className: 'completed',
    id,
    status: 'COMPLETED',
    is_savepoint: isSavepoint,
    checkpoint_type: isSavepoint ? 'SAVEPOINT' : 'CHECKPOINT',
    trigger_timestamp: triggeredAtMs,
    latest_ack_timestamp: completedAtMs,
    end_to_end_duration: completedAtMs - triggeredAtMs,
    state_size: checkpoint.stateBytes,
    checkpointed_size: checkpoint.writtenBytes,
    num_subtasks: job.subtasks,
    num_acknowledged_subtasks: job.subtasks,
    external_path: (isSavepoint ? operation?.location : retained) ?? '<checkpoint-not-externally-addressable>',
  }
}

function spreadOf(values: number[]): object {
  if (values.length === 0) return { min: 0, max: 0, avg: 0 }
  const avg = Math.round(values.reduce((sum, value) => sum + value) / values.length)
  return { min: Math.min(...values), max: Math.max(...values), avg }
}

export function checkpointsInfo(job: JobView): object {
  const { completed, failed, inProgress, history, restoredFrom } = job.checkpoints
  const pending = (inProgress ? [inProgress] : []).map(({ id, triggeredAtMs }) => ({
    className: 'in_progress',
    id,
    status: 'IN_PROGRESS',
    trigger_timestamp: triggeredAtMs,
    end_to_end_duration: Date.now() - triggeredAtMs,
    num_subtasks: job.subtasks,
  }))
  const latest = (kind: CheckpointView['kind']): object | null => {
    const checkpoint = history.findLast((each) => each.kind === kind)
    return checkpoint ? completedInfo(checkpoint, job) : null
  }
  const restored =
    restoredFrom === undefined ? null : { restore_timestamp: job.submittedAtMs, external_path: restoredFrom }
  return {
    counts: {
      restored: restored ? 1 : 0,
      total: completed + failed + pending.length,
      in_progress: pending.length,
      completed,
      failed,
    },
    summary: {
      state_size: spreadOf(history.map(({ stateBytes }) => stateBytes)),
      checkpointed_size: spreadOf(history.map(({ writtenBytes }) => writtenBytes)),
      end_to_end_duration: spreadOf(history.map((each) => each.completedAtMs - each.triggeredAtMs)),
    },
    latest: { completed: latest('checkpoint'), savepoint: latest('savepoint'), failed: null, restored },
    history: [...pending, ...history.map((checkpoint) => completedInfo(checkpoint, job)).reverse()],
  }
}

function traceOf({ message, stack, location }: FailureView): string {
  if (stack === undefined) return location ? `${message}\n    at ${location}` : message
  return stack.includes(message) ? stack : `${message}\n${stack}`
}

export function exceptionsInfo(job: JobView, limit: number = Number.POSITIVE_INFINITY): object {
  const entries = job.failures.toReversed().map((failure) => ({
    exceptionName: /^\w*(Error|Exception)\b/.exec(failure.stack ?? '')?.[0] ?? failure.kind,
    stacktrace: traceOf(failure),
    timestamp: failure.timeMs,
    failureLabels: { kind: failure.kind },
    taskName: failure.operator,
    taskManagerId: failure.containerId,
    concurrentExceptions: [],
  }))
  const { rootCause } = job
  return {
    ...(rootCause && { 'root-exception': traceOf(rootCause), timestamp: rootCause.timeMs }),
    exceptionHistory: {
      entries: entries.slice(0, limit),
      truncated: Math.max(entries.length, job.restarts) > Math.min(entries.length, limit),
    },
  }
}
