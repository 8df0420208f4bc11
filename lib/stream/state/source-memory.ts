import { ValueReader } from '../../core/codec/value-reader.js'
import { ValueWriter } from '../../core/codec/value-writer.js'
import { UNCHANGING } from './cache/cell.js'
import { KeyedState, type StoreContext } from './keyed-state.js'
import { keyIn, storageKey } from './storage-keys.js'
import { AFTER_ALL, type Bytes, endOfPrefix } from './table/bytes.js'

/** Starts a key that UTF-8 cannot hold, since it has half of a surrogate pair. UTF-8 has no such byte. */
const ILL_FORMED = '\xfe'
const HALF_OF_PAIR = /\p{Surrogate}/u

/** Unlike the keys of keyed state, these sort as their text does. */
function bytesOfKey(key: string): Bytes {
  if (HALF_OF_PAIR.test(key)) return ILL_FORMED + Buffer.from(key, 'utf16le').toString('latin1')
  return Buffer.from(key).toString('latin1')
}

function keyOfBytes(bytes: Bytes): string {
  if (bytes.startsWith(ILL_FORMED)) return Buffer.from(bytes.slice(1), 'latin1').toString('utf16le')
  return Buffer.from(bytes, 'latin1').toString()
}

export type Remembered<V> = [key: string, value: V, owner: string]

/**
 * What a source remembers of its input, however much that comes to be. Values are plain data, and are not cached: one
 * that is read is a copy. An entry's `owner` decides its key group, and so which subtask has it after a rescale.
 */
export class SourceMemory<V> extends KeyedState<V> {
  readonly isComplete = false
  private readonly writer = new ValueWriter()

  constructor(context: StoreContext) {
    super(context, { form: UNCHANGING }, 0)
  }

  get isEmpty(): boolean {
    return this.cache.table.isEmpty
  }

  /** It blocks the thread if it has to ask the bucket. */
  get(key: string, owner: string): V | undefined {
    this.lookups++
    const entry = this.cache.table.get(this.storedKey(key, owner))
    return entry === undefined ? undefined : (ValueReader.readEntry(entry)[1] as V)
  }

  set(key: string, value: V, owner: string): void {
    const stored = this.storedKey(key, owner)
    const entry = this.writer.entryOf(1, value)
    this.cache.table.put(stored, entry, this.sizeOf(stored))
    this.storage.noteGrowth(entry.length)
    this.storage.betweenRecords()
  }

  delete(key: string, owner: string): void {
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
  all(): Generator<Remembered<V>> {
    return this.scan('', AFTER_ALL)
  }

  /** Those of one owner from a key up to another, in the order of their UTF-8. */
  ownedBy(owner: string, from = '', to?: string): Generator<Remembered<V>> {
    const end = to === undefined ? endOfPrefix(this.storedKey('', owner)) : this.storedKey(to, owner)
    return this.scan(this.storedKey(from, owner), end)
  }

  uncachedKey(): undefined {
    return undefined
  }

  protected import(): void {
    throw new Error('The first release kept no key groups for a source.')
  }

  private *scan(from: Bytes, to: Bytes): Generator<Remembered<V>> {
    const { table } = this.cache
    let owner = ''
    let prefix: Bytes | undefined
    for (const scan = table.newScan(from); scan.from !== to; ) {
      for (const [stored, entry] of table.read(scan, to)) {
        if (prefix === undefined || !stored.startsWith(prefix)) {
          owner = keyIn(stored, 0) as string
          prefix = this.storedKey('', owner)
        }
        yield [keyOfBytes(stored.slice(prefix.length)), ValueReader.readEntry(entry)[1] as V, owner]
      }
    }
  }

  private storedKey(key: string, owner: string): Bytes {
    return storageKey('', this.groupOf(owner), owner) + bytesOfKey(key)
  }

  private sizeOf(stored: Bytes): number {
    const entry = this.cache.table.get(stored)
    return entry === undefined ? 0 : stored.length + entry.length
  }
}
