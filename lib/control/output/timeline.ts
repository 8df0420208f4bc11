import { counted } from '../../core/figures.js'
import type { TimelineEntry } from '../../core/lifecycle/model.js'
import type { Table } from '../../core/ports/table.js'
import { formats } from '../../core/protocol/stored-format.js'
import type { Tail } from '../../core/protocol/views.js'
import type { StoredApplication } from '../applications/application-store.js'
import { pack, unpack } from '../table/packed-json.js'
import { keyIn, ranges, sortable } from '../table/table-keys.js'

const PAGE_ITEMS = 100
/** Some days of handovers. The oldest go a hundred at a time, so that most steps delete nothing. */
const ENTRIES_KEPT = 5000
const TRIM_EVERY = 100

/** The entries up to this number are not shown, and are deleted. */
const trimmedAt = (length: number): number => Math.max(0, length - (length % TRIM_EVERY) - ENTRIES_KEPT)

/** It starts from the oldest that is left, and takes more than has come since, so a longer timeline shrinks. */
async function trim(table: Table, applicationId: string, upTo: number): Promise<void> {
  const range = ranges.timeline(applicationId)
  const oldest = await table.query({ ...range, limit: 5 * TRIM_EVERY })
  await table.deleteMany(oldest.filter(({ sk }) => sk <= keyIn(range, sortable(upTo)).sk))
}

/** One item for the entries of each step, filed under the last one's number. */
export async function recordTimeline(table: Table, applicationId: string, entries: TimelineEntry[]): Promise<void> {
  const length = entries.at(-1)?.sequence ?? 0
  const key = keyIn(ranges.timeline(applicationId), sortable(length))
  await table.put({ ...key, version: formats.timeline.version, body: pack(entries) })
  if (trimmedAt(length) > trimmedAt(length - entries.length)) await trim(table, applicationId, trimmedAt(length))
}

/** Includes entries that are still pending effects, so the timeline is never behind the state that was read. */
export async function readTimeline(
  table: Table,
  { application, pending }: StoredApplication,
  from: number,
): Promise<Tail<TimelineEntry>> {
  const range = ranges.timeline(application.id)
  const cursor = Math.max(from, trimmedAt(application.timelineLength))
  const items = await table.query({ ...range, after: keyIn(range, sortable(cursor)).sk, limit: PAGE_ITEMS })
  const known = [
    ...items.flatMap((item) => unpack<TimelineEntry[]>(formats.timeline.check(item, 'A timeline entry').body)),
    ...pending.flatMap(({ effect }) => (effect.type === 'record' ? effect.entries : [])),
  ]
  const bySequence = new Map(known.map((entry) => [entry.sequence, entry]))
  const entries: TimelineEntry[] = []
  for (let next = bySequence.get(cursor + 1); next; next = bySequence.get(next.sequence + 1)) entries.push(next)
  const reached = cursor + entries.length
  const more = entries.length > 0 && reached < application.timelineLength
  if (cursor > from) {
    const message = `Left out: ${counted(cursor - from, 'earlier step')}. A timeline keeps its latest ${counted(ENTRIES_KEPT, 'step')}.`
    entries.unshift({
      sequence: cursor,
      timeMs: entries[0]?.timeMs ?? application.submittedAtMs,
      step: 'trimmed',
      message,
    })
  }
  return { entries, cursor: reached, more }
}
