import { type KeyGroupRange, keyGroupOfHash } from '../../graph/key-groups.js'
import { InputError } from '../../protocol/failure.js'
import { copy } from '../codec/copy.js'
import { ValueReader } from '../codec/value-reader.js'
import { ValueWriter } from '../codec/value-writer.js'
import { preview } from '../failure.js'
import { hashCode, keyIdentity } from '../keys.js'
import { type Entry, KeyTable, tableHash } from './key-table.js'

interface KeyGroup<V> {
  readonly index: number
  readonly cells: Cell<V>[]
  changed: boolean
}

/** All that an operator keeps for one key. */
export interface Cell<V> extends Entry<Cell<V>> {
  readonly key: unknown
  readonly group: KeyGroup<V>
  /** Its index in the group, or −1 once it is removed. */
  place: number
  value: V
}

/**
 * One subtask's keyed state, on the heap. Values may be changed in place, so a key group counts as changed as soon
 * as one of its cells is handed out. A stored key group is a run of keys and values.
 */
export class KeyedStore<V> {
  readonly groups: KeyGroup<V>[]
  private readonly table = new KeyTable<Cell<V>>()

  constructor(
    readonly range: KeyGroupRange,
    private readonly maxParallelism: number,
  ) {
    this.groups = Array.from({ length: range.last - range.first + 1 }, (_, offset) => ({
      index: range.first + offset,
      cells: [],
      changed: false,
    }))
  }

  /** How many keys have state. */
  get size(): number {
    return this.table.size
  }

  cellOf(key: unknown, initial: () => V): Cell<V> {
    const identity = keyIdentity(key)
    const hash = tableHash(identity)
    const cell = this.table.find(identity, hash) ?? this.insert(this.groupOf(key), copy(key), hash, initial())
    cell.group.changed = true
    return cell
  }

  remove(cell: Cell<V>): void {
    const { group, place } = cell
    if (place < 0) return
    const last = group.cells.pop() as Cell<V>
    if (last !== cell) group.cells[place] = last
    last.place = place
    cell.place = -1
    group.changed = true
    this.table.remove(cell)
  }

  /** The cell in hand may be removed. */
  *cells(): Generator<Cell<V>> {
    for (const { cells } of this.groups) {
      for (let place = cells.length - 1; place >= 0; place--) yield cells[place] as Cell<V>
    }
  }

  restore(keyGroup: number, bytes: Uint8Array): void {
    const group = this.groups[keyGroup - this.range.first]
    if (group === undefined || bytes.length === 0) return
    const reader = new ValueReader(bytes)
    while (!reader.done) {
      const key = reader.read()
      this.insert(group, key, tableHash(keyIdentity(key)), reader.read() as V)
    }
  }

  /** Unless `full`, only the key groups that changed since the last snapshot. One that was emptied has no bytes. */
  snapshot(full: boolean): { keyGroup: number; bytes: Uint8Array<ArrayBuffer> }[] {
    const writer = new ValueWriter()
    const written = this.groups.filter((group) => (full ? group.cells.length > 0 : group.changed))
    for (const group of this.groups) group.changed = false
    return written.map(({ index, cells }) => {
      for (const { key, value } of cells) {
        writer.write(key)
        writer.write(value)
      }
      return { keyGroup: index, bytes: cells.length === 0 ? new Uint8Array() : writer.finish() }
    })
  }

  private groupOf(key: unknown): KeyGroup<V> {
    const group = this.groups[keyGroupOfHash(hashCode(key), this.maxParallelism) - this.range.first]
    if (group !== undefined) return group
    throw new InputError(
      `The key function gave ${preview(key)} for a record that it had given another key. It must depend on ` +
        'nothing but the record.',
    )
  }

  private insert(group: KeyGroup<V>, key: unknown, hash: number, value: V): Cell<V> {
    const cell = {
      hash,
      identity: keyIdentity(key),
      nextInBucket: undefined,
      value,
      group,
      key,
      place: group.cells.length,
    }
    group.cells.push(cell)
    this.table.add(cell)
    return cell
  }
}
