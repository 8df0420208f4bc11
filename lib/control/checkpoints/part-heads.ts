import type { ObjectStore } from '../../core/ports/worker.js'
import { headBytesOf, type RestorePoint } from '../../core/protocol/checkpoint.js'

/** Up to here, reading each part is quicker for a worker than waiting for their heads to be joined. */
export const MOST_PARTS_READ_SINGLY = 8

/**
 * Every worker needs the head of every part, so they are joined in one object. Resolves to false if one cannot be read
 * whole: the workers then read the parts themselves, and name the damage.
 */
export async function joinHeads(objects: ObjectStore, { prefix, parts }: RestorePoint, key: string): Promise<boolean> {
  const reads = parts.map(async (part) => {
    const head = await objects.get(prefix + part.name, { offset: 0, length: headBytesOf(part) })
    return head?.length === headBytesOf(part) ? [head] : []
  })
  const heads = (await Promise.all(reads)).flat()
  if (heads.length < parts.length) return false
  await objects.put(key, Buffer.concat(heads))
  return true
}
