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

/** Safe however late it runs: a later checkpoint refers only to objects that this one wrote or refers to, or newer. */
export function pruneCheckpoints(objects: ObjectStore, { prefix, checkpointId, parts }: RestorePoint): Promise<void> {
  const needed = new Set(parts.flatMap(({ name, references }) => [name, ...references]))
  return deleteUnder(objects, prefix, (name) => Number.parseInt(name, 10) < checkpointId && !needed.has(name))
}
