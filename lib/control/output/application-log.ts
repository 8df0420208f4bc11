import { createHash } from 'node:crypto'
import { gunzipSync, gzipSync } from 'node:zlib'
import type { Attribute, Item, Table } from '../../core/ports/table.js'
import type { LogEntry, LogWriter } from '../../core/ports/worker.js'
import { formats } from '../../core/protocol/stored-format.js'
import type { LogLine, Tail } from '../../core/protocol/views.js'
import { keyIn, ranges, sortable } from '../table/table-keys.js'

/** UTF-16 units. Each is at most three bytes of information, so even noise compresses to under the item limit. */
const CHUNK_CHARACTERS = 96_000
const ENTRY_OVERHEAD_CHARACTERS = 50
const PAGE_CHARACTERS = 1_000_000
const READ_CHUNKS = 16
const PAGE_READS = 16
const MAX_COLLISIONS = 1000
/** However old they are. */
const CHUNKS_KEPT = 1000
const TRIM_READS = 200

/** `continued` marks a piece of a line that is longer than a chunk; the rest is in the container's next chunk. */
type StoredEntry = LogEntry & { continued?: true }

function* piecesOf(entry: LogEntry): Generator<StoredEntry> {
  const { text } = entry
  let start = 0
  while (text.length - start > CHUNK_CHARACTERS) {
    const lineEnd = text.lastIndexOf('\n', start + CHUNK_CHARACTERS)
    if (lineEnd >= start) {
      yield { ...entry, text: text.slice(start, lineEnd) }
      start = lineEnd + 1
    } else {
      yield { ...entry, text: text.slice(start, start + CHUNK_CHARACTERS), continued: true }
      start += CHUNK_CHARACTERS
    }
  }
  yield { ...entry, text: text.slice(start) }
}

function* chunksOf(entries: LogEntry[]): Generator<StoredEntry[]> {
  let chunk: StoredEntry[] = []
  let characters = 0
  for (const piece of entries.flatMap((entry) => [...piecesOf(entry)])) {
    const size = piece.text.length + ENTRY_OVERHEAD_CHARACTERS
    if (chunk.length > 0 && characters + size > CHUNK_CHARACTERS) {
      yield chunk
      chunk = []
      characters = 0
    }
    chunk.push(piece)
    characters += size
  }
  if (chunk.length > 0) yield chunk
}

const numberOf = (chunk: Item): number => Number(chunk.sk.slice(chunk.sk.indexOf('#') + 1))

function entriesOf(chunk: Item): StoredEntry[] {
  const { entries } = formats.logChunk.check(chunk, `Chunk ${numberOf(chunk)} of the log`)
  return JSON.parse(gunzipSync(entries as Uint8Array).toString())
}

const gapBefore = (next: StoredEntry | undefined, containerId: string): LogLine => ({
  timeMs: next?.timeMs ?? 0,
  stream: 'warning',
  text: 'Earlier lines are older than the retention time, and have been deleted.',
  gap: true,
  containerId,
})

/** Where one container's writing stands. */
interface Position {
  /** Every chunk up to this number is known to exist. */
  last: number
  appended: number
  /** The numbers, by token, of the chunks that an unfinished append has stored, which its repetition skips. */
  stored: Map<string, number>
  queue: Promise<unknown>
}

/**
 * One sequence of chunks for each application. A writer takes the first free number by conditional put, so there
 * are no gaps, and a reader that has seen chunk n has missed nothing before it.
 */
export class ApplicationLog implements LogWriter {
  private readonly positions = new Map<string, Position>()

  constructor(private readonly table: Table) {}

  /** After a rejection, calling again with the same entries stores each of them once. */
  append(applicationId: string, containerId: string, entries: LogEntry[]): Promise<void> {
    const position = this.positions.get(containerId) ?? {
      last: -1,
      appended: 0,
      stored: new Map(),
      queue: Promise.resolve(),
    }
    this.positions.set(containerId, position)
    const done = position.queue.then(async () => {
      let link = {}
      for (const [index, chunk] of [...chunksOf(entries)].entries()) {
        const json = JSON.stringify(chunk)
        const hash = createHash('sha256').update(`${containerId} ${position.appended} ${index} `).update(json)
        const token = hash.digest('base64url').slice(0, 22)
        const attributes = { containerId, token, entries: gzipSync(json, { level: 1 }), ...link }
        const number = position.stored.get(token) ?? (await this.store(applicationId, position, attributes))
        position.stored.set(token, number)
        link = chunk[0]?.continued ? { continues: number } : {}
      }
      position.appended++
      position.stored.clear()
    })
    position.queue = done.catch(() => undefined)
    return done
  }

  async read(applicationId: string, cursor: number): Promise<Tail<LogLine>> {
    const range = ranges.log(applicationId)
    const page: Tail<LogLine> = { entries: [], cursor, more: true }
    let characters = 0
    for (let reads = 0; page.more && reads < PAGE_READS; reads++) {
      const after = keyIn(range, sortable(page.cursor)).sk
      const chunks = await this.table.query({ ...range, after, limit: READ_CHUNKS })
      for (const chunk of chunks) {
        if (characters >= PAGE_CHARACTERS) return page
        const entries = entriesOf(chunk)
        const containerId = String(chunk.containerId)
        if (numberOf(chunk) > page.cursor + 1) page.entries.push(gapBefore(entries[0], containerId))
        for (const [index, { continued, ...entry }] of entries.entries()) {
          if (continued) continue
          const text = (index === 0 ? await this.startOfLine(applicationId, chunk) : '') + entry.text
          page.entries.push({ ...entry, text, containerId })
          characters += text.length + ENTRY_OVERHEAD_CHARACTERS
        }
        page.cursor = numberOf(chunk)
      }
      page.more = chunks.length === READ_CHUNKS
    }
    return page
  }

  /** The cursor of a reader that has seen everything so far. */
  async lastNumber(applicationId: string): Promise<number> {
    const [latest] = await this.table.query({ ...ranges.log(applicationId), descending: true, limit: 1 })
    return latest ? numberOf(latest) : 0
  }

  /** Deletes the oldest chunks, as far as they are from before `beforeMs`. It does a bounded amount at a call. */
  async trim(applicationId: string, beforeMs: number): Promise<void> {
    const upTo = (await this.lastNumber(applicationId)) - CHUNKS_KEPT
    for (let reads = 0; upTo > 0 && reads < TRIM_READS; reads++) {
      const oldest = await this.table.query({ ...ranges.log(applicationId), limit: READ_CHUNKS })
      const firstKept = oldest.findIndex(
        (chunk) => numberOf(chunk) > upTo || (entriesOf(chunk).at(-1)?.timeMs ?? 0) >= beforeMs,
      )
      await this.table.deleteMany(firstKept < 0 ? oldest : oldest.slice(0, firstKept))
      if (firstKept >= 0) return
    }
  }

  /** A long line is delivered whole, with the chunk that ends it. Each earlier piece fills a chunk by itself. */
  private async startOfLine(applicationId: string, { continues }: Item): Promise<string> {
    if (typeof continues !== 'number') return ''
    const chunk = await this.table.get(keyIn(ranges.log(applicationId), sortable(continues)))
    return chunk ? (await this.startOfLine(applicationId, chunk)) + (entriesOf(chunk)[0]?.text ?? '') : ''
  }

  private async store(applicationId: string, position: Position, chunk: Record<string, Attribute>): Promise<number> {
    if (position.last < 0) position.last = await this.lastNumber(applicationId)
    for (let collisions = 0; collisions < MAX_COLLISIONS; collisions++) {
      const key = keyIn(ranges.log(applicationId), sortable(position.last + 1))
      if (await this.table.put({ ...key, version: formats.logChunk.version, ...chunk }, { pk: undefined }))
        return ++position.last
      // The number may have been taken by this very chunk, in a call whose answer was lost.
      if ((await this.table.get(key))?.token === chunk.token) return ++position.last
      position.last = await this.lastNumber(applicationId)
    }
    throw new Error(`The log of ${applicationId} has too many writers at once.`)
  }
}
