import type { ObjectStore } from '../../core/ports/worker.js'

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
