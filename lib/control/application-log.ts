import { createHash } from 'node:crypto'
import { gunzipSync, gzipSync } from 'node:zlib'
import type { LogEntry, LogWriter } from '../protocol/services.js'
import type { Item, Table } from './ports.js'
import { checkVersion, FORMAT_VERSION } from './stored-format.js'
import { keyIn, ranges, sortable } from './table-keys.js'
import type { LogLine, Tail } from './views.js'

/** UTF-16 units. Each is at most three bytes of information, so even noise compresses to under the item limit. */
const CHUNK_CHARACTERS = 96_000
const ENTRY_OVERHEAD_CHARACTERS = 50
const PAGE_CHARACTERS = 1_000_000
const PAGE_CHUNKS = 50
const MAX_COLLISIONS = 1000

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
  const { entries } = checkVersion(chunk, `Chunk ${numberOf(chunk)} of the log`)
  return JSON.parse(gunzipSync(entries as Uint8Array).toString())
}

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
    const chunks = await this.chunksAfter(applicationId, cursor)
    const page: Tail<LogLine> = { entries: [], cursor, more: chunks.length === PAGE_CHUNKS }
    let characters = 0
    for (const chunk of chunks) {
      if (characters >= PAGE_CHARACTERS) return { ...page, more: true }
      const containerId = String(chunk.containerId)
      for (const [index, { continued, ...entry }] of entriesOf(chunk).entries()) {
        if (continued) continue
        const start = index === 0 ? await this.startOfLine(applicationId, chunk) : ''
        page.entries.push({ ...entry, text: start + entry.text, containerId })
        characters += start.length + entry.text.length + ENTRY_OVERHEAD_CHARACTERS
      }
      page.cursor = numberOf(chunk)
    }
    return page
  }

  /** A long line is delivered whole, with the chunk that ends it. Each earlier piece fills a chunk by itself. */
  private async startOfLine(applicationId: string, { continues }: Item): Promise<string> {
    if (typeof continues !== 'number') return ''
    const chunk = await this.table.get(keyIn(ranges.log(applicationId), sortable(continues)))
    return chunk ? (await this.startOfLine(applicationId, chunk)) + (entriesOf(chunk)[0]?.text ?? '') : ''
  }

  private chunksAfter(applicationId: string, number: number): Promise<Item[]> {
    const range = ranges.log(applicationId)
    return this.table.query({ ...range, after: keyIn(range, sortable(number)).sk, limit: PAGE_CHUNKS })
  }

  private async store(
    applicationId: string,
    position: Position,
    chunk: Record<string, string | number | Uint8Array>,
  ): Promise<number> {
    const range = ranges.log(applicationId)
    if (position.last < 0) {
      const [latest] = await this.table.query({ ...range, descending: true, limit: 1 })
      position.last = latest ? numberOf(latest) : 0
    }
    for (let collisions = 0; collisions < MAX_COLLISIONS; collisions++) {
      const item = { ...keyIn(range, sortable(position.last + 1)), version: FORMAT_VERSION, ...chunk }
      if (await this.table.put(item, { pk: undefined })) return ++position.last
      // The number may have been taken by this very chunk, in a call whose answer was lost.
      for (const taken of await this.chunksAfter(applicationId, position.last)) {
        position.last = numberOf(taken)
        if (taken.token === chunk.token) return position.last
      }
    }
    throw new Error(`The log of ${applicationId} has too many writers at once.`)
  }
}
