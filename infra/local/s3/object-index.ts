import { DatabaseSync } from '@photostructure/sqlite'
import type { StoredTotals } from '../discovery.js'
import type { Extent } from './extent-files.js'

export interface ObjectAddress {
  bucket: string
  key: string
}

export interface ObjectEntry {
  bytes: number
  /** With its quotes. */
  etag: string
  modifiedMs: number
  /** What a read gives back: the content's type and the like, and the user's metadata. */
  headers: Record<string, string>
  /** The header that the writer sent it in. */
  checksum?: Record<string, string>
  extents: Extent[]
}

export interface BucketEntry {
  name: string
  createdMs: number
}

/** Keys are UTF-8 blobs, which sort as S3 lists them and may hold any character. */
const SCHEMA = `
  CREATE TABLE IF NOT EXISTS buckets (name TEXT PRIMARY KEY, createdMs INTEGER NOT NULL) WITHOUT ROWID;
  CREATE TABLE IF NOT EXISTS objects (
    bucket TEXT NOT NULL, key BLOB NOT NULL, bytes INTEGER NOT NULL, entry TEXT NOT NULL, PRIMARY KEY (bucket, key)
  ) WITHOUT ROWID`

/** With the lock held for good, a read makes no system call. The log stays small, for the sake of a full disk. */
const SETTINGS = `
  PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
  PRAGMA wal_autocheckpoint = 256`

const STATEMENTS = {
  buckets: 'SELECT name, createdMs FROM buckets ORDER BY name',
  hasBucket: 'SELECT 1 FROM buckets WHERE name = ?',
  addBucket: 'INSERT OR IGNORE INTO buckets VALUES (?, ?)',
  removeBucket: 'DELETE FROM buckets WHERE name = ?',
  get: 'SELECT entry FROM objects WHERE bucket = ? AND key = ?',
  next: 'SELECT key, entry FROM objects WHERE bucket = ? AND key >= ? AND key < ? ORDER BY key LIMIT 1',
  totals: 'SELECT count(*) AS objects, total(bytes) AS bytes FROM objects WHERE bucket = ? AND key >= ? AND key < ?',
  set: 'INSERT OR REPLACE INTO objects VALUES (?, ?, ?, ?)',
  remove: 'DELETE FROM objects WHERE bucket = ? AND key = ?',
}

const RECENT_ENTRIES = 4096

type Database = InstanceType<typeof DatabaseSync>
type Statements = Record<keyof typeof STATEMENTS, ReturnType<Database['prepare']>>

/** No key is empty, and SQLite's binding takes an empty buffer for NULL. */
export const firstWith = (prefix: string): Buffer => Buffer.from(prefix || '\0')
export const firstAfter = (key: string): Buffer => Buffer.from(`${key}\0`)
/** UTF-8 never has the byte 255. */
export const firstBeyond = (prefix: string): Buffer => Buffer.concat([Buffer.from(prefix), Buffer.of(255)])

/** Which buckets and objects exist. An object exists from the moment that its row is committed. */
export class ObjectIndex {
  readonly #database: Database
  readonly #sql: Statements
  /** State is read in thousands of small ranges of a few objects, and a query costs more than such a read. */
  readonly #recent = new Map<string, ObjectEntry>()

  constructor(path: string) {
    this.#database = new DatabaseSync(path)
    try {
      this.#database.exec(`${SETTINGS}; ${SCHEMA}`)
      const prepared = Object.entries(STATEMENTS).map(([name, sql]) => [name, this.#database.prepare(sql)])
      this.#sql = Object.fromEntries(prepared)
    } catch (error) {
      this.#database.close()
      throw error
    }
  }

  buckets(): BucketEntry[] {
    return this.#sql.buckets.all()
  }

  hasBucket(name: string): boolean {
    return this.#sql.hasBucket.get(name) !== undefined
  }

  addBucket({ name, createdMs }: BucketEntry): void {
    this.#sql.addBucket.run(name, createdMs)
  }

  removeBucket(name: string): void {
    this.#sql.removeBucket.run(name)
  }

  get({ bucket, key }: ObjectAddress): ObjectEntry | undefined {
    const path = `${bucket}/${key}`
    const recent = this.#recent.get(path)
    if (recent) return recent
    const row = this.#sql.get.get(bucket, Buffer.from(key))
    if (!row) return undefined
    const entry: ObjectEntry = JSON.parse(row.entry)
    if (this.#recent.size === RECENT_ENTRIES) this.#recent.clear()
    this.#recent.set(path, entry)
    return entry
  }

  /** The first object under the prefix whose key is not before `from`. */
  next(bucket: string, prefix: string, from: Buffer = firstWith(prefix)): [key: string, ObjectEntry] | undefined {
    const first = firstWith(prefix)
    const row = this.#sql.next.get(bucket, from.compare(first) > 0 ? from : first, firstBeyond(prefix))
    return row && [Buffer.from(row.key).toString(), JSON.parse(row.entry)]
  }

  *all(): Generator<[ObjectAddress, ObjectEntry]> {
    for (const { name: bucket } of this.buckets()) {
      for (let found = this.next(bucket, ''); found; found = this.next(bucket, '', firstAfter(found[0]))) {
        yield [{ bucket, key: found[0] }, found[1]]
      }
    }
  }

  totals(bucket: string, prefix: string): StoredTotals {
    return this.#sql.totals.get(bucket, firstWith(prefix), firstBeyond(prefix))
  }

  set({ bucket, key }: ObjectAddress, entry: ObjectEntry): void {
    this.#recent.delete(`${bucket}/${key}`)
    this.#sql.set.run(bucket, Buffer.from(key), entry.bytes, JSON.stringify(entry))
  }

  remove({ bucket, key }: ObjectAddress): void {
    this.#recent.delete(`${bucket}/${key}`)
    this.#sql.remove.run(bucket, Buffer.from(key))
  }

  /** Makes all that is committed outlast a power cut. */
  flush(): void {
    this.#database.exec('PRAGMA wal_checkpoint(FULL)')
  }

  close(): void {
    this.#database.close()
  }
}
