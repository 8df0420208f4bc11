import type { Ports } from '../../core/ports/control.js'
import type { Item, Key } from '../../core/ports/table.js'
import { formats } from '../../core/protocol/stored-format.js'
import { keyIn, sortable } from '../table/table-keys.js'
import { contentPrefix } from './contents.js'
import type { Entries, Entry } from './entries.js'
import { FileError } from './errors.js'

const NOTES = { pk: 'files#trash', prefix: 'due#' }
const AT_ONCE = 16
/** What one request spends on it. The next that writes or deletes goes on from there. */
const BUDGET_MS = 5000

/** Notes of content that no name leads to. A note is never there while a name is, so a crash can only leak. */
export class Trash {
  constructor(
    private readonly ports: Pick<Ports, 'table' | 'objects' | 'now' | 'warn'>,
    private readonly entries: Entries,
  ) {}

  async add({ id, type }: Pick<Entry, 'id' | 'type'>, delayMs: number = 0): Promise<Key> {
    const dueAtMs = this.ports.now() + delayMs
    const key = keyIn(NOTES, `${sortable(dueAtMs)}#${id}`)
    await this.ports.table.put({ ...key, version: formats.trashNote.version, id, type, dueAtMs })
    return key
  }

  /** It follows a change that has succeeded, so it never rejects. */
  async empty(): Promise<void> {
    const { table, now, warn } = this.ports
    const untilMs = now() + BUDGET_MS
    try {
      while (now() < untilMs) {
        const due = (await table.query({ ...NOTES, limit: AT_ONCE })).filter((note) => Number(note.dueAtMs) <= now())
        if (due.length === 0) return
        await Promise.all(due.map((note) => this.free(formats.trashNote.check(note, 'The note of a deleted file'))))
      }
    } catch (error) {
      if (!(error instanceof FileError)) warn('Could not free the space of deleted files:', error)
    }
  }

  private async free(note: Item): Promise<void> {
    const { table, objects } = this.ports
    if (note.type === 'FILE') {
      const keys: string[] = []
      for await (const key of objects.list(contentPrefix(String(note.id)))) keys.push(key)
      await objects.delete(keys)
    } else {
      const children = await this.entries.children(String(note.id), AT_ONCE)
      const discard = async (child: Entry): Promise<void> => {
        if ((await this.entries.settle(child)) && (await this.entries.delete(child))) await this.add(child)
      }
      await Promise.all(children.map(discard))
      if (children.length > 0) return
    }
    await table.delete(note)
  }
}
