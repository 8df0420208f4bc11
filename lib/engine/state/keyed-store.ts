import { type KeyGroupRange, keyGroupOfHash } from '../../graph/key-groups.js'
import { InputError } from '../../protocol/failure.js'
import { copy } from '../codec/copy.js'
import { ValueReader } from '../codec/value-reader.js'
import { ValueWriter } from '../codec/value-writer.js'
import { preview } from '../failure.js'
import { hashCode, keyIdentity } from '../keys.js'

interface KeyGroup<V> {
  readonly index: number
  readonly cells: Map<unknown, Cell<V>>
  changed: boolean
}

/** All that an operator keeps for one key. */
export interface Cell<V> {
  readonly key: unknown
  readonly group: KeyGroup<V>
  value: V
}

/**
 * One subtask's keyed state, on the heap. Values may be changed in place, so a key group counts as changed as soon
 * as one of its cells is handed out. A stored key group is a run of keys and values.
 */
export class KeyedStore<V> {
  readonly groups: KeyGroup<V>[]
  /** How many keys have state. */
  size = 0

  constructor(
    readonly range: KeyGroupRange,
    private readonly maxParallelism: number,
  ) {
    this.groups = Array.from({ length: range.last - range.first + 1 }, (_, offset) => ({
      index: range.first + offset,
      cells: new Map(),
      changed: false,
    }))
  }

  cellOf(key: unknown, initial: () => V): Cell<V> {
    const group = this.groups[keyGroupOfHash(hashCode(key), this.maxParallelism) - this.range.first]
    if (group === undefined) {
      throw new InputError(
        `The key function gave ${preview(key)} for a record that it had given another key. It must depend on ` +
          'nothing but the record.',
      )
    }
    group.changed = true
    return group.cells.get(keyIdentity(key)) ?? this.insert(group, copy(key), initial())
  }

  remove(cell: Cell<V>): void {
    cell.group.changed = true
    if (cell.group.cells.delete(keyIdentity(cell.key))) this.size--
  }

  *cells(): Generator<Cell<V>> {
    for (const group of this.groups) yield* group.cells.values()
  }

  restore(keyGroup: number, bytes: Uint8Array): void {
    const group = this.groups[keyGroup - this.range.first]
    if (group === undefined || bytes.length === 0) return
    const reader = new ValueReader(bytes)
    while (!reader.done) this.insert(group, reader.read(), reader.read() as V)
  }

  /** Unless `full`, only the key groups that changed since the last snapshot. One that was emptied has no bytes. */
  snapshot(full: boolean): { keyGroup: number; bytes: Uint8Array<ArrayBuffer> }[] {
    const writer = new ValueWriter()
    const written = this.groups.filter((group) => (full ? group.cells.size > 0 : group.changed))
    for (const group of this.groups) group.changed = false
    return written.map(({ index, cells }) => {
      for (const { key, value } of cells.values()) {
        writer.write(key)
        writer.write(value)
      }
      return { keyGroup: index, bytes: cells.size === 0 ? new Uint8Array() : writer.finish() }
    })
  }

  private insert(group: KeyGroup<V>, key: unknown, value: V): Cell<V> {
    const cell = { key, group, value }
    group.cells.set(keyIdentity(key), cell)
    this.size++
    return cell
  }
}
