import { ValueReader } from '../../core/codec/value-reader.js'
import { ValueWriter } from '../../core/codec/value-writer.js'
import { keyGroupOfHash } from '../../core/graph/key-groups.js'
import { hashCode } from '../engine/keys.js'
import { UNCHANGING } from './cache/cell.js'
import { KeyedState, type StoreContext } from './keyed-state.js'
import { keyIn, storageKey } from './storage-keys.js'
import { AFTER_ALL, type Bytes } from './table/bytes.js'

/**
 * What a source remembers of its input, however much that comes to be. Values are plain data, and are not cached: one
 * that is read is a copy. An entry's `owner` decides its key group, and so which subtask has it after a rescale.
 */
export class Ledger<V> extends KeyedState<V> {
  readonly isComplete = false
  private readonly writer = new ValueWriter()

  constructor(context: StoreContext) {
    super(context, { form: UNCHANGING }, 0)
  }

  get isEmpty(): boolean {
    return this.cache.table.isEmpty
  }

  owns(owner: string): boolean {
    const keyGroup = keyGroupOfHash(hashCode(owner), this.context.maxParallelism)
    return keyGroup >= this.range.first && keyGroup <= this.range.last
  }

  /** It blocks the thread if it has to ask the bucket. */
  get(key: string, owner = key): V | undefined {
    this.lookups++
    const entry = this.cache.table.get(this.storedKey(key, owner))
    return entry === undefined ? undefined : (ValueReader.readEntry(entry)[1] as V)
  }

  set(key: string, value: V, owner = key): void {
    const stored = this.storedKey(key, owner)
    const entry = this.writer.entryOf(1, value)
    this.cache.table.put(stored, entry, this.sizeOf(stored))
    this.storage.noteGrowth(entry.length)
    this.storage.betweenRecords()
  }

  delete(key: string, owner = key): void {
    const stored = this.storedKey(key, owner)
    const bytes = this.sizeOf(stored)
    if (bytes > 0) this.cache.table.delete(stored, bytes)
    this.storage.betweenRecords()
  }

  /** Fetches together what `get`, `set` and `delete` would fetch one by one, and waits if uploads are behind. */
  async prepare(keys: Iterable<[key: string, owner: string]>): Promise<void> {
    await this.storage.paceWrites()
    await this.prefetch(Array.from(keys, ([key, owner]) => this.storedKey(key, owner)))
  }

  /** In the order of storage. A change to an entry that it has yet to give may not show. */
  *entries(): Generator<[key: string, value: V, owner: string]> {
    const { table } = this.cache
    for (const scan = table.newScan(); scan.from !== AFTER_ALL; ) {
      for (const [stored, entry] of table.read(scan, AFTER_ALL)) {
        const [owner, key = owner] = keyIn(stored, 0) as [string, string?]
        yield [key, ValueReader.readEntry(entry)[1] as V, owner]
      }
    }
  }

  uncachedKey(): undefined {
    return undefined
  }

  protected import(): void {
    throw new Error('The first release kept no key groups for a source.')
  }

  private storedKey(key: string, owner: string): Bytes {
    return storageKey('', this.groupOf(owner), key === owner ? [owner] : [owner, key])
  }

  private sizeOf(stored: Bytes): number {
    const entry = this.cache.table.get(stored)
    return entry === undefined ? 0 : stored.length + entry.length
  }
}
