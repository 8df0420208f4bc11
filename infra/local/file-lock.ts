import { DatabaseSync } from '@photostructure/sqlite'

export interface FileLock {
  release(): void
}

/** The database would close, and drop its lock, if it were collected. */
const held = new Set<object>()

/**
 * Takes a lock that the kernel drops when its process dies, so none is ever stale. Undefined if it is taken.
 * Node has no flock; an open SQLite write transaction is one on every platform.
 */
export function tryLock(path: string): FileLock | undefined {
  const database = new DatabaseSync(path, { timeout: 0 })
  try {
    database.exec('PRAGMA journal_mode = OFF; BEGIN IMMEDIATE')
  } catch (error) {
    database.close()
    if (error instanceof Error && error.message.includes('database is locked')) return undefined
    throw error
  }
  held.add(database)
  return {
    release(): void {
      if (held.delete(database)) database.close()
    },
  }
}
