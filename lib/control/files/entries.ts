import type { Condition, Item, Key, Table } from '../../core/ports/table.js'
import { formats } from '../../core/protocol/stored-format.js'
import { FileError } from './errors.js'

/** Longer than any request can run, so whoever left a mark this old has gone. */
const ABANDONED_MOVE_MS = 120_000
const PREFIX = 'entry#'

/** Kept and shown, and never enforced. */
export type FileAttributes = {
  owner: string
  group: string
  /** In octal. */
  permission: string
  replication: number
  modifiedAtMs: number
  accessedAtMs: number
}

/** A name in a directory. What lies under it is keyed by `id`, so a rename moves this one item. */
export type Entry = FileAttributes & {
  parentId: string
  name: string
  id: string
  type: 'FILE' | 'DIRECTORY'
  bytes: number
  /** The writes that make up a file, in order, as `<segment id>:<bytes>` joined by commas. */
  segments: string
  /** While it is being renamed: its next place, as `<parent id>/<name>`, and since when. */
  movingTo?: string
  movingSinceMs?: number
  /** Its place before the last rename. */
  movedFrom?: string
}

export type Place = Pick<Entry, 'parentId' | 'name'>

const keyOf = ({ parentId, name }: Place): Key => ({ pk: `files#${parentId}`, sk: PREFIX + name })
const placeText = ({ parentId, name }: Place): string => `${parentId}/${name}`

function placeOf(text: string): Place {
  const [parentId = '', name = ''] = text.split('/')
  return { parentId, name }
}

function entryOf(item: Item): Entry {
  const { pk: _pk, sk: _sk, version: _version, ...entry } = formats.fileEntry.check(item, `The file "${item.name}"`)
  return entry as Entry
}

const unchanged = ({ id, segments }: Entry): Condition => ({ id, segments, movingTo: undefined })

/**
 * The directory tree, in the table. A rename marks the old entry, writes the new one and deletes the old. Wherever it
 * breaks off, `settle` finishes or undoes it, so that content is never freed while a second name leads to it.
 */
export class Entries {
  constructor(
    private readonly table: Table,
    private readonly now: () => number,
  ) {}

  async get(place: Place): Promise<Entry | undefined> {
    const item = await this.table.get(keyOf(place))
    return item && entryOf(item)
  }

  async children(parentId: string, limit: number, after?: string): Promise<Entry[]> {
    const { pk } = keyOf({ parentId, name: '' })
    return (await this.table.query({ pk, prefix: PREFIX, limit, after: after ? PREFIX + after : undefined })).map(
      entryOf,
    )
  }

  /** Takes a free name, or that of `replaced`, which must be settled. False if someone else was quicker. */
  async put(entry: Entry, replaced?: Entry): Promise<boolean> {
    const item = { ...keyOf(entry), version: formats.fileEntry.version, ...entry } as Item
    if (await this.table.put(item, replaced ? unchanged(replaced) : { pk: undefined })) return true
    const found = await this.get(entry)
    return found?.id === entry.id && found.segments === entry.segments
  }

  change(entry: Entry, changes: Partial<FileAttributes>): Promise<boolean> {
    return this.table.update(keyOf(entry), changes, { id: entry.id, movingTo: undefined })
  }

  /** The entry must be settled. Only the caller that gets true may free the content. */
  delete(entry: Entry): Promise<boolean> {
    return this.table.delete(keyOf(entry), unchanged(entry))
  }

  /** Clears up after a rename, before the entry is changed. False means that it must be looked up again. */
  async settle(entry: Entry): Promise<boolean> {
    const { id, movedFrom, movingTo, movingSinceMs = 0 } = entry
    if (movedFrom) await this.table.delete(keyOf(placeOf(movedFrom)), { id, movingTo: placeText(entry) })
    if (movingTo === undefined) return true
    const mark = { id, movingTo, movingSinceMs }
    if ((await this.get(placeOf(movingTo)))?.id === id) await this.table.delete(keyOf(entry), mark)
    else if (this.now() - movingSinceMs > ABANDONED_MOVE_MS) await this.unmark(entry, mark)
    else throw new FileError('refused', `"${entry.name}" is being renamed. Try again.`)
    return false
  }

  /** `isSafe` is asked once the mark is on, so of two renames that would form a loop, at least one sees the other. */
  async move(entry: Entry, to: Place, replaced: Entry | undefined, isSafe: () => Promise<boolean>): Promise<boolean> {
    const marks = { movingTo: placeText(to), movingSinceMs: this.now() }
    const mark = { id: entry.id, ...marks }
    if (!(await this.table.update(keyOf(entry), marks, unchanged(entry)))) return false
    const isMoved = (await isSafe()) && (await this.put({ ...entry, ...to, movedFrom: placeText(entry) }, replaced))
    await (isMoved ? this.table.delete(keyOf(entry), mark) : this.unmark(entry, mark))
    return isMoved
  }

  private unmark(entry: Entry, mark: Condition): Promise<boolean> {
    return this.table.update(keyOf(entry), { movingTo: undefined, movingSinceMs: undefined }, mark)
  }
}
