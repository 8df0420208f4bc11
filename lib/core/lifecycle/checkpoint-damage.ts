import type { CheckpointPart, CheckpointRequest } from '../protocol/checkpoint.js'
import type { Event } from './messages.js'
import type { CheckpointDamage, Job } from './model.js'
import type { Turn } from './turn.js'

/** Each checkpoint is audited as it completes. These are for the time between two. */
const AUDIT_EVERY_MS = 60_000
/** Whatever deletes each replacement too must not keep the job checkpointing. */
const REPLACE_AGAIN_MS = 10_000
/** Enough to name the trouble. The next audit finds any others. */
const MISSING_KEPT = 3

/** The damage to the job's restore point, unless a whole checkpoint has replaced it. */
export function standingDamage({ checkpoints: { damage } }: Job): CheckpointDamage | undefined {
  return damage?.replacedBy === undefined ? damage : undefined
}

/** Has the restore point looked for, while the job's workers may still hold what is in it. */
export function auditRestorePoint(turn: Turn, job: Job): void {
  const { checkpoints, restorePoint, startedAtMs = turn.nowMs } = job
  const latestMs = Math.max(startedAtMs, checkpoints.auditedAtMs ?? 0, checkpoints.history.at(-1)?.completedAtMs ?? 0)
  if (!restorePoint || turn.nowMs - latestMs < AUDIT_EVERY_MS) return
  checkpoints.auditedAtMs = turn.nowMs
  turn.emit({ type: 'prune-checkpoints', jobId: job.id })
}

/** An audit of an earlier checkpoint may have missed only what a later one has superseded. */
export function takeDamage(turn: Turn, job: Job, event: Extract<Event, { type: 'checkpoint-damaged' }>): void {
  const { prefix, checkpointId, missing, fallbackPrefix } = event
  const { checkpoints, restorePoint } = job
  if (restorePoint?.prefix !== prefix || restorePoint.checkpointId !== checkpointId) return
  const known = standingDamage(job)
  const isRepeated = checkpoints.damage?.replacedBy === checkpointId
  checkpoints.damage = {
    checkpointId,
    missing: missing.slice(0, MISSING_KEPT).map((name) => prefix + name),
    noticedAtMs: known?.noticedAtMs ?? turn.nowMs,
    replaceAtMs: known?.replaceAtMs ?? turn.nowMs + (isRepeated ? REPLACE_AGAIN_MS : 0),
    fallbackPrefix,
  }
  if (known || missing.length === 0) return
  const next = job.execution ? 'The job tries to write a whole checkpoint in its place.' : 'It cannot be restored.'
  const more = missing.length > 1 ? ` and ${missing.length - 1} more` : ''
  turn.note(
    'checkpoint-damaged',
    `Checkpoint ${checkpointId} lacks the object ${prefix}${missing[0]}${more}. ${next}`,
    job,
  )
}

/** A checkpoint that was under way when the damage was found may list a file that is missing too. */
export function noticeReplacement(turn: Turn, job: Job, request: CheckpointRequest, parts: CheckpointPart[]): void {
  const { id: checkpointId, mend } = request
  const damage = standingDamage(job)
  if (!damage || (!mend && parts.some(({ inventory }) => inventory))) return
  damage.replacedBy = checkpointId
  turn.note('checkpoint-replaced', `Checkpoint ${checkpointId} has replaced the damaged one. No state was lost.`, job)
}
