import type { CheckpointPart, CheckpointPurpose, CheckpointRequest } from '../protocol/checkpoint.js'
import { objectKeys } from '../protocol/object-keys.js'
import type { DeploymentReport } from '../protocol/report.js'
import { auditRestorePoint, noticeReplacement, standingDamage } from './checkpoint-damage.js'
import type { Execution, Job, Member, PendingCheckpoint } from './model.js'
import { activeOperation, endOperation, isStopping } from './operations.js'
import { mayCarryPoison } from './outage.js'
import { afterProgress } from './restart-strategy.js'
import { sumTasks } from './totals.js'
import type { Turn } from './turn.js'

const HISTORY_KEPT = 10
const MAX_INTERRUPTIONS = 3
const LONGEST_GATED_INTERVAL_MS = 10_000

/** Whether the job may be taking no input until a checkpoint shows that its restored records have passed. */
function mayBeGated({ restorePoint }: Job, { completed }: Execution): boolean {
  const inFlight = restorePoint?.parts.flatMap((part) => part.inFlight ?? []) ?? []
  return inFlight.some(({ displaced }) => displaced || !completed)
}

/** In order of urgency. */
function nextCheckpoint(
  turn: Turn,
  job: Job,
  execution: Execution,
  nextAtMs: number,
): { purpose: CheckpointPurpose; savepoint?: true } | undefined {
  const { handover } = job
  const operation = activeOperation(job)
  if (operation?.kind === 'stop') return { purpose: operation.drain ? 'drain' : 'suspend', savepoint: true }
  const hasEnded = execution.members.every(({ state }) => state === 'ended')
  if (!hasEnded && handover?.successor?.members.every(({ state }) => state === 'prepared'))
    return { purpose: 'suspend' }
  if (operation?.kind === 'savepoint' && !operation.savepointPrefix) return { purpose: 'periodic', savepoint: true }
  if (hasEnded) return { purpose: 'final' }
  // While the successors start. It saves the work if they come too late, and leaves little for the pause to write.
  if (handover && !handover.checkpointed) return { purpose: 'periodic' }
  const damage = standingDamage(job)
  if (damage && turn.due(damage.replaceAtMs)) return { purpose: 'periodic' }
  const soonerMs = mayBeGated(job, execution) ? Math.max(job.checkpointIntervalMs - LONGEST_GATED_INTERVAL_MS, 0) : 0
  return job.checkpointIntervalMs > 0 && turn.due(nextAtMs - soonerMs) ? { purpose: 'periodic' } : undefined
}

/** One at a time, and only while every task runs. */
export function triggerCheckpoint(turn: Turn, job: Job, execution: Execution): void {
  if (execution.nextCheckpointAtMs === undefined || execution.closing || isStopping(job)) return
  const next = !execution.pending && nextCheckpoint(turn, job, execution, execution.nextCheckpointAtMs)
  if (!next) auditRestorePoint(turn, job)
  if (!next) return
  const id = job.checkpoints.nextId++
  // Checkpoint ids are never used twice, so no savepoint is ever written over.
  const savepointPrefix = next.savepoint && objectKeys.savepoint(`savepoint-${job.id.slice(0, 16)}-${id}`)
  // Workers that are about to leave take with them the only copies from which a file could be put back.
  const mend = next.purpose === 'suspend' || standingDamage(job) ? true : undefined
  const request: CheckpointRequest = { id, purpose: next.purpose, mend, savepointPrefix }
  if (job.handover && next.purpose === 'periodic' && !job.handover.checkpointed) request.precedesHandover = true
  execution.pending = { request, triggeredAtMs: turn.nowMs, sourceRecords: 0 }
  execution.nextCheckpointAtMs = turn.nowMs + job.checkpointIntervalMs
  if (job.handover) job.handover.checkpointed = true
}

/** Takes in a member's acknowledgement of the pending checkpoint, and its commit of the closing one. */
export function acknowledge(execution: Execution, member: Member, report: DeploymentReport): void {
  const { pending, closing, completed } = execution
  if (pending && !member.part && report.acknowledged?.checkpointId === pending.request.id) {
    member.part = report.acknowledged.part
    pending.sourceRecords += report.acknowledged.sourceRecords
  }
  if (closing && !member.committed && report.committedCheckpointId === completed?.id) {
    member.committed = true
    closing.totals = sumTasks(report.tasks, closing.totals)
  }
}

export function storeManifest(
  turn: Turn,
  job: Job,
  prefix: string,
  checkpointId: number,
  parts: CheckpointPart[],
): void {
  job.storing.push(prefix)
  turn.emit({ type: 'store-manifest', jobId: job.id, prefix, checkpointId, parts })
}

function recordCheckpoint(
  turn: Turn,
  job: Job,
  { request, triggeredAtMs }: PendingCheckpoint,
  parts: CheckpointPart[],
): void {
  const { checkpoints } = job
  const { id, purpose, savepointPrefix } = request
  const stateBytes = parts.reduce((sum, part) => sum + part.stateBytes, 0)
  const writtenBytes = parts.reduce((sum, part) => sum + part.writtenBytes, 0)
  const kind = savepointPrefix ? 'savepoint' : 'checkpoint'
  checkpoints.completed++
  checkpoints.history.push({ id, kind, triggeredAtMs, completedAtMs: turn.nowMs, stateBytes, writtenBytes })
  checkpoints.history = checkpoints.history.slice(-HISTORY_KEPT)
  const mayShareFiles = parts.filter(({ inventory }) => inventory).length > 1
  // Months of routine checkpoints would drown the timeline.
  if (checkpoints.completed === 1 || purpose !== 'periodic' || savepointPrefix) {
    turn.note(
      'checkpoint-completed',
      `Checkpoint ${id} (${purpose === 'periodic' && savepointPrefix ? kind : purpose}) took ${turn.nowMs - triggeredAtMs} ms and holds ${mayShareFiles ? 'at most ' : ''}${stateBytes} bytes.`,
      job,
    )
  }
}

/** Since a rescale, several workers may list one file. Only the audit can tell, which reads all their lists. */
export function takeMeasure({ checkpoints }: Job, checkpointId: number, stateBytes: number): void {
  const measured = checkpoints.history.find(({ id }) => id === checkpointId)
  if (measured) measured.stateBytes = stateBytes
}

/** Makes the pending checkpoint the restore point if every part is in, and then returns it. */
export function completeCheckpoint(turn: Turn, job: Job, execution: Execution): PendingCheckpoint | undefined {
  const { pending, members } = execution
  const parts = members.flatMap(({ part }) => part ?? [])
  if (!pending || parts.length < members.length) return undefined
  const { id, purpose, savepointPrefix } = pending.request
  const needsAudit = job.checkpoints.completed > 0 || parts.some(({ inventory }) => inventory)
  if (needsAudit && purpose !== 'final') turn.emit({ type: 'prune-checkpoints', jobId: job.id })
  if (!execution.completed && execution.epoch > 1) turn.emit({ type: 'prune-scratch', jobId: job.id })
  recordCheckpoint(turn, job, pending, parts)
  noticeReplacement(turn, job, pending.request, parts)
  const prefix = objectKeys.checkpoints(turn.application.id, job.id)
  job.restorePoint = { prefix, checkpointId: id, parts, foreign: false, skippedUids: [] }
  job.missedLeases = 0
  if (pending.sourceRecords > 0 && !mayCarryPoison(job, parts)) {
    job.restartHistory = afterProgress(job.restartStrategy, job.restartHistory)
  }
  execution.pending = undefined
  execution.completed = pending.request
  for (const member of members) member.part = undefined
  const operation = activeOperation(job)
  if (operation && savepointPrefix) {
    operation.savepointPrefix = savepointPrefix
    storeManifest(turn, job, savepointPrefix, id, parts)
  }
  if (purpose === 'final' || isStopping(job)) execution.closing = { sinceMs: turn.nowMs, totals: [] }
  return pending
}

/** The execution is being dropped. An operation that waited for its checkpoint gets another, a few times. */
export function abandonCheckpoint(turn: Turn, job: Job): void {
  const pending = job.execution?.pending
  if (!pending) return
  job.checkpoints.failed++
  const { savepointPrefix } = pending.request
  if (!savepointPrefix) return
  turn.emit({ type: 'delete-objects', prefix: savepointPrefix })
  job.checkpoints.abandonedPrefix = savepointPrefix
  const operation = activeOperation(job)
  if (operation && ++operation.interruptions >= MAX_INTERRUPTIONS) {
    endOperation(
      turn,
      job,
      operation,
      `The job was interrupted ${MAX_INTERRUPTIONS} times while it wrote the savepoint.`,
    )
  }
}

/** Deletes what the workers of a dropped execution went on copying until they heard of it. */
export function clearAbandoned(turn: Turn, { checkpoints }: Job): void {
  if (checkpoints.abandonedPrefix) turn.emit({ type: 'delete-objects', prefix: checkpoints.abandonedPrefix })
  checkpoints.abandonedPrefix = undefined
}

/** Says what has taken too long, if anything has. */
export function overdueCheckpoint(turn: Turn, job: Job, { pending, closing, members }: Execution): string | undefined {
  const sinceMs = pending?.triggeredAtMs ?? closing?.sinceMs
  if (sinceMs === undefined || !turn.due(sinceMs + job.checkpointTimeoutMs)) return undefined
  const late = members.filter(({ part, committed }) => !part && !committed).map(({ containerId }) => containerId)
  if (late.length === 0) return undefined
  return (
    `${pending ? `Checkpoint ${pending.request.id}` : 'The last commit'} did not complete within ` +
    `${job.checkpointTimeoutMs / 1000} s (execution.checkpointing.timeout). It was waiting for ${late[0]}` +
    `${late.length > 1 ? ` and ${late.length - 1} more` : ''}.`
  )
}
