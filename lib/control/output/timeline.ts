import type { TimelineEntry } from '../../core/lifecycle/model.js'
import type { Table } from '../../core/ports/table.js'
import { formats } from '../../core/protocol/stored-format.js'
import type { Tail } from '../../core/protocol/views.js'
import type { StoredApplication } from '../applications/application-store.js'
import { pack, unpack } from '../table/packed-json.js'
import { keyIn, ranges, sortable } from '../table/table-keys.js'

const PAGE_ITEMS = 100

/** One item for the entries of each step, filed under the last one's number. */
export async function recordTimeline(table: Table, applicationId: string, entries: TimelineEntry[]): Promise<void> {
  const key = keyIn(ranges.timeline(applicationId), sortable(entries.at(-1)?.sequence ?? 0))
  await table.put({ ...key, version: formats.timeline.version, body: pack(entries) })
}

/** Includes entries that are still pending effects, so the timeline is never behind the state that was read. */
export async function readTimeline(
  table: Table,
  { application, pending }: StoredApplication,
  cursor: number,
): Promise<Tail<TimelineEntry>> {
  const range = ranges.timeline(application.id)
  const items = await table.query({ ...range, after: keyIn(range, sortable(cursor)).sk, limit: PAGE_ITEMS })
  const known = [
    ...items.flatMap((item) => unpack<TimelineEntry[]>(formats.timeline.check(item, 'A timeline entry').body)),
    ...pending.flatMap(({ effect }) => (effect.type === 'record' ? effect.entries : [])),
  ]
  const bySequence = new Map(known.map((entry) => [entry.sequence, entry]))
  const entries: TimelineEntry[] = []
  for (let next = bySequence.get(cursor + 1); next; next = bySequence.get(next.sequence + 1)) entries.push(next)
  const reached = cursor + entries.length
  return { entries, cursor: reached, more: entries.length > 0 && reached < application.timelineLength }
}
