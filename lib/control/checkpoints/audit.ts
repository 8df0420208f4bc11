import { crc32 } from 'node:zlib'
import { sumOf } from '../../core/figures.js'
import type { Event } from '../../core/lifecycle/messages.js'
import type { Job } from '../../core/lifecycle/model.js'
import type { ObjectStore } from '../../core/ports/worker.js'
import { InputError } from '../../core/protocol/failure.js'
import {
  type FileIdentity,
  identityIn,
  jobTagOf,
  STATE_FOLDER,
  stateFileName,
} from '../../core/protocol/file-inventory.js'
import { objectKeys } from '../../core/protocol/object-keys.js'
import { prefixOf, readManifest } from './manifest.js'
import { deleteUnder } from './object-cleanup.js'
import { type LiveAuthors, pruneCheckpoints, surveyCheckpoint } from './survey.js'

/** Before a job's first checkpoint, nothing lists what its earlier epochs wrote. */
function pruneUnlisted(objects: ObjectStore, prefix: string, live: LiveAuthors): Promise<void> {
  return deleteUnder(objects, prefix + STATE_FOLDER, (name) => {
    const file = identityIn(name)
    return file?.jobTag === live.jobTag && file.epoch < live.epoch
  })
}

/** Prunes what the job's restore point supersedes, or else reports what it lacks. */
export async function auditRunning(objects: ObjectStore, applicationId: string, job: Job): Promise<Event[]> {
  const { id: jobId, epoch, restorePoint } = job
  const live = { jobTag: jobTagOf(applicationId, jobId), epoch }
  if (restorePoint?.foreign !== false) await pruneUnlisted(objects, objectKeys.checkpoints(applicationId, jobId), live)
  if (!restorePoint) return []
  const { prefix, checkpointId, foreign, parts } = restorePoint
  const { missing, stateBytes } = foreign
    ? await surveyCheckpoint(objects, restorePoint)
    : await pruneCheckpoints(objects, restorePoint, live)
  if (missing.length > 0) return [{ type: 'checkpoint-damaged', jobId, prefix, checkpointId, missing }]
  const sharesFiles = stateBytes < sumOf(parts, (part) => part.stateBytes)
  return sharesFiles ? [{ type: 'checkpoint-measured', jobId, checkpointId, stateBytes }] : []
}

/** Leaves of a job that has ended only the checkpoint that it retains, if any. */
export async function pruneEnded(
  objects: ObjectStore,
  applicationId: string,
  { id, restorePoint }: Job,
): Promise<void> {
  if (restorePoint?.foreign === false) await pruneCheckpoints(objects, restorePoint)
  else await deleteUnder(objects, objectKeys.checkpoints(applicationId, id))
}

/** A savepoint may hold a copy of the very file that the job failed on, so that one is read. */
async function isWhole(objects: ObjectStore, prefix: string, suspect: FileIdentity | undefined): Promise<boolean> {
  try {
    const { checkpointId, parts } = await readManifest(objects, prefix, prefix)
    if ((await surveyCheckpoint(objects, { prefix, checkpointId, parts })).missing.length > 0) return false
  } catch (error) {
    if (error instanceof InputError) return false
    throw error
  }
  const copy = suspect && (await objects.get(prefix + STATE_FOLDER + stateFileName(suspect)))
  return !copy || crc32(copy) === suspect?.crc
}

/** Looks at the checkpoint that an ending job leaves. If it is damaged, finds the latest savepoint that is not. */
export async function auditRetained(objects: ObjectStore, bucketName: string, job: Job): Promise<Event[]> {
  const { id: jobId, restorePoint, operations, restoredFrom, failures } = job
  if (!restorePoint) return []
  const { prefix, checkpointId } = restorePoint
  const { missing } = await surveyCheckpoint(objects, restorePoint)
  const failure = failures.at(-1)?.kind === 'damaged-checkpoint' ? failures.at(-1) : undefined
  if (missing.length === 0 && !failure) return []
  const damaged = { type: 'checkpoint-damaged', jobId, prefix, checkpointId, missing } as const
  const suspect = failure && identityIn(failure.message)
  const savepoints = operations.flatMap(({ savepointPrefix }) => savepointPrefix ?? []).toReversed()
  for (const fallbackPrefix of restoredFrom ? [...savepoints, prefixOf(bucketName, restoredFrom)] : savepoints) {
    if (await isWhole(objects, fallbackPrefix, suspect)) return [{ ...damaged, fallbackPrefix }]
  }
  return [damaged]
}
