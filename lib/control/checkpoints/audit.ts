import type { Event } from '../../core/lifecycle/messages.js'
import type { Job } from '../../core/lifecycle/model.js'
import type { ObjectStore } from '../../core/ports/worker.js'
import { InputError } from '../../core/protocol/failure.js'
import { prefixOf, readManifest } from './manifest.js'
import { pruneCheckpoints, surveyCheckpoint } from './object-cleanup.js'

/** Prunes what the job's restore point supersedes, or else reports what it lacks. */
export async function auditRunning(objects: ObjectStore, { id: jobId, restorePoint }: Job): Promise<Event[]> {
  if (!restorePoint) return []
  const { prefix, checkpointId, foreign } = restorePoint
  const missing = foreign
    ? (await surveyCheckpoint(objects, restorePoint)).missing
    : await pruneCheckpoints(objects, restorePoint)
  return missing.length === 0 ? [] : [{ type: 'checkpoint-damaged', jobId, prefix, checkpointId, missing }]
}

async function isWhole(objects: ObjectStore, prefix: string): Promise<boolean> {
  try {
    const { checkpointId, parts } = await readManifest(objects, prefix, prefix)
    return (await surveyCheckpoint(objects, { prefix, checkpointId, parts })).missing.length === 0
  } catch (error) {
    if (error instanceof InputError) return false
    throw error
  }
}

/** Looks at the checkpoint that an ending job leaves. If it is damaged, finds the latest savepoint that is not. */
export async function auditRetained(objects: ObjectStore, bucketName: string, job: Job): Promise<Event[]> {
  const { id: jobId, restorePoint, operations, restoredFrom, failures } = job
  if (!restorePoint) return []
  const { prefix, checkpointId } = restorePoint
  const { missing } = await surveyCheckpoint(objects, restorePoint)
  if (missing.length === 0 && failures.at(-1)?.kind !== 'damaged-checkpoint') return []
  const damaged = { type: 'checkpoint-damaged', jobId, prefix, checkpointId, missing } as const
  const savepoints = operations.flatMap(({ savepointPrefix }) => savepointPrefix ?? []).toReversed()
  for (const fallbackPrefix of restoredFrom ? [...savepoints, prefixOf(bucketName, restoredFrom)] : savepoints) {
    if (await isWhole(objects, fallbackPrefix)) return [{ ...damaged, fallbackPrefix }]
  }
  return [damaged]
}
