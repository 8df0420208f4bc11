import type { ObjectStore } from '../../core/ports/worker.js'
import type { RestorePoint } from '../../core/protocol/checkpoint.js'

const BATCH = 1000

/** `isDoomed` gets each object's name under the prefix. */
export async function deleteUnder(
  objects: ObjectStore,
  prefix: string,
  isDoomed: (name: string) => boolean = () => true,
): Promise<void> {
  const doomed: string[] = []
  for await (const key of objects.list(prefix)) {
    if (isDoomed(key.slice(prefix.length))) doomed.push(key)
    if (doomed.length === BATCH) await objects.delete(doomed.splice(0))
  }
  if (doomed.length > 0) await objects.delete(doomed)
}

export type StoredCheckpoint = Pick<RestorePoint, 'prefix' | 'checkpointId' | 'parts'>

/** One listing gives the names of the objects that a checkpoint lacks, and the keys of those that it supersedes. */
export async function surveyCheckpoint(
  objects: ObjectStore,
  { prefix, checkpointId, parts }: StoredCheckpoint,
): Promise<{ missing: string[]; superseded: string[] }> {
  const unseen = new Set(parts.flatMap(({ name, references }) => [name, ...references]))
  const superseded: string[] = []
  for await (const key of objects.list(prefix)) {
    const name = key.slice(prefix.length)
    if (!unseen.delete(name) && Number.parseInt(name, 10) < checkpointId) superseded.push(key)
  }
  return { missing: [...unseen], superseded }
}

/**
 * Gives the names of the objects that the checkpoint lacks, and deletes nothing if there are any. Safe however late it
 * runs: a later checkpoint refers only to objects that this one wrote or refers to, or newer.
 */
export async function pruneCheckpoints(objects: ObjectStore, checkpoint: StoredCheckpoint): Promise<string[]> {
  const { missing, superseded } = await surveyCheckpoint(objects, checkpoint)
  while (missing.length === 0 && superseded.length > 0) await objects.delete(superseded.splice(0, BATCH))
  return missing
}
