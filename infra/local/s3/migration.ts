import { existsSync } from 'node:fs'
import { DatabaseSync } from '@photostructure/sqlite'
import type { DiskBuckets } from './disk-buckets.js'
import type { Extent } from './extent-files.js'
import type { ObjectEntry } from './object-index.js'

type Database = InstanceType<typeof DatabaseSync>

/** A row of fauxqs's table `s3_objects`. */
type ObjectRow = Record<'bucket' | 'key' | 'etag' | 'last_modified' | 'metadata', string> &
  Record<(typeof HEADER_COLUMNS)[number] | `checksum_${'algorithm' | 'value' | 'type'}`, string | null> & {
    rowid: number
    body: Uint8Array | null
  }

const HEADER_COLUMNS = [
  'content_type',
  'content_language',
  'content_disposition',
  'content_encoding',
  'cache_control',
] as const

const NEXT_OBJECT = 'SELECT rowid, * FROM s3_objects WHERE rowid > ? ORDER BY rowid LIMIT 1'
/** The most that a kill makes the next start do again. */
const BATCH = { objects: 256, bytes: 64 * 1024 * 1024 }
const WORTH_TELLING_BYTES = 256 * 1024 * 1024

function query<Row>(source: Database, sql: string, ...values: (number | string)[]): Row[] {
  return source.prepare(sql).all(...values)
}

function entryOf(row: ObjectRow, extent: Extent): ObjectEntry {
  const headers = [
    ...HEADER_COLUMNS.flatMap((column) => (row[column] ? [[column.replace('_', '-'), row[column]]] : [])),
    ...Object.entries(JSON.parse(row.metadata)).map(([name, value]) => [`x-amz-meta-${name}`, value]),
  ]
  const { checksum_algorithm: algorithm, checksum_value: value, checksum_type: type } = row
  const isOfBytes = algorithm && value && type !== 'COMPOSITE'
  return {
    bytes: extent.bytes,
    etag: row.etag,
    modifiedMs: Date.parse(row.last_modified),
    headers: Object.fromEntries(headers),
    checksum: isOfBytes ? { [`x-amz-checksum-${algorithm.toLowerCase()}`]: value } : undefined,
    extents: [extent],
  }
}

/** False if none was left. A row is deleted only once its copy would outlast a power cut. */
async function moveBatch(source: Database, buckets: DiskBuckets): Promise<boolean> {
  const moved: Extent[] = []
  let lastRowid = 0
  for (let bytes = 0; moved.length < BATCH.objects && bytes < BATCH.bytes; ) {
    const [row] = query<ObjectRow>(source, NEXT_OBJECT, lastRowid)
    if (!row) break
    const extent = await buckets.files.write(row.body ? [row.body] : [])
    buckets.put(row, entryOf(row, extent))
    moved.push(extent)
    bytes += extent.bytes
    lastRowid = row.rowid
  }
  buckets.files.flush(moved)
  buckets.index.flush()
  query(source, 'DELETE FROM s3_objects WHERE rowid <= ?', lastRowid)
  return moved.length > 0
}

async function moveAll(source: Database, buckets: DiskBuckets): Promise<void> {
  if (query(source, "SELECT 1 FROM old.sqlite_master WHERE name = 's3_objects'").length === 0) return
  const oldBuckets = query<{ name: string; creation_date: string }>(source, 'SELECT * FROM s3_buckets')
  if (oldBuckets.length === 0) return
  const bytes = query<{ bytes: number }>(source, 'SELECT total(length(body)) AS bytes FROM s3_objects')[0]?.bytes ?? 0
  if (bytes >= WORTH_TELLING_BYTES) {
    const size = `${Math.round(bytes / 2 ** 20).toLocaleString('en')} MB`
    console.error(`Moving ${size} of objects to this release's format. If that is interrupted, the next start goes on.`)
  }
  for (const { name, creation_date } of oldBuckets)
    buckets.index.addBucket({ name, createdMs: Date.parse(creation_date) })
  while (await moveBatch(source, buckets));
  // Unfinished uploads ended with their workers. The buckets go last, since they say that there is work left.
  source.exec('DELETE FROM s3_multipart_parts; DELETE FROM s3_multipart_uploads; VACUUM old')
  source.exec('PRAGMA old.wal_checkpoint(TRUNCATE); DELETE FROM s3_buckets')
}

/** Moves out the objects that a home of format 1 keeps in the queues' database. It may be killed at any point. */
export async function migrateObjects(queuesDatabase: string, buckets: DiskBuckets): Promise<void> {
  if (!existsSync(queuesDatabase)) return
  // A database stays open until its statements are collected, which could be just as the queues open it. One that is
  // attached closes when it is told to.
  const source = new DatabaseSync(':memory:', { timeout: 5000 })
  query(source, 'ATTACH ? AS old', queuesDatabase)
  try {
    await moveAll(source, buckets)
  } finally {
    source.exec('DETACH old')
    source.close()
  }
}
