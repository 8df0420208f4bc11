import { childPath, type Storage } from '../storage/storage.js'
import type { Move } from './file-writer.js'

/** False if a piece is missing. */
async function join(storage: Storage, pieces: string[], joined: string): Promise<boolean> {
  const upload = storage.create(joined)
  try {
    for (const piece of pieces) {
      const file = await storage.stat(piece)
      if (!file) {
        await upload.abort()
        return false
      }
      for await (const bytes of storage.read(file, 0, file.size)) await upload.append(bytes)
    }
    await upload.finish()
    return true
  } catch (error) {
    await upload.abort().catch(() => {})
    throw error
  }
}

/**
 * Gives a file its final name, and may be repeated from any point. False if neither it nor its pieces are there.
 * Pieces are joined under a name with the epoch in it, since a worker that was frozen may be doing the same.
 */
export async function publish(storage: Storage, folder: string, move: Move, epoch: number): Promise<boolean> {
  const from = childPath(folder, move.from)
  const target = childPath(folder, move.to)
  const isPublished = async (): Promise<boolean> => (await storage.stat(target)) !== undefined
  if (!move.rest) return (await storage.move(from, target)) || isPublished()

  const pieces = [from, ...move.rest.map((name) => childPath(folder, name))]
  const joined = `${from}.joined-${epoch}`
  if (!(await isPublished()) && (await join(storage, pieces, joined))) await storage.move(joined, target)
  if (!(await isPublished())) return false
  for (const piece of pieces) await storage.remove(piece)
  return true
}
