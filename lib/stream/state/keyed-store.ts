import { copy } from '../../core/codec/copy.js'
import { ValueWriter } from '../../core/codec/value-writer.js'
import { keyIdentity } from '../engine/keys.js'
import { type KeyedEntry, KeyTable, tableHash } from './key-table.js'
import { KeyedState, type StoredKeyGroup } from './keyed-state.js'

interface KeyGroup<V> {
  readonly index: number
  readonly cells: Cell<V>[]
  changed: boolean
}

/** All that an operator keeps for one key. */
export interface Cell<V> extends KeyedEntry<Cell<V>> {
  readonly key: unknown
  readonly group: KeyGroup<V>
  /** Its index in the group, or −1 once it is removed. */
  place: number
  value: V
}

/**
 * A value for each key, on the heap. Values may be changed in place, so a key group counts as changed as soon as one of
 * its cells is handed out. A stored key group is a run of keys and values.
 */
export class KeyedStore<V> extends KeyedState {
  readonly groups: KeyGroup<V>[] = Array.from({ length: this.groupCount }, (_, offset) => ({
    index: this.range.first + offset,
    cells: [],
    changed: false,
  }))
  private readonly table = new KeyTable<Cell<V>>()

  /** How many keys have state. */
  get size(): number {
    return this.table.size
  }

  get isEmpty(): boolean {
    return this.table.size === 0
  }

  cellOf(key: unknown, initial: () => V, input = 0): Cell<V> {
    if ((this.keyTypes.unchecked >> input) & 1) this.keyTypes.check(key, input)
    const identity = keyIdentity(key)
    const hash = tableHash(identity)
    const cell =
      this.table.find(identity, hash) ?? this.insert(this.offsetOf(key), copy(key), identity, hash, initial())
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
    const { reader, readValue } = this.openGroup(bytes)
    while (!reader.done) {
      const key = reader.read()
      const identity = keyIdentity(key)
      this.insert(keyGroup - this.range.first, key, identity, tableHash(identity), readValue() as V)
    }
  }

  snapshot(full: boolean): StoredKeyGroup[] {
    const writer = new ValueWriter()
    const written = this.groups.filter((group) => (full ? group.cells.length > 0 : group.changed))
    for (const group of this.groups) group.changed = false
    return written.map(({ index, cells }) => {
      if (cells.length > 0) this.startGroup(writer)
      for (const { key, value } of cells) {
        writer.write(key)
        writer.write(value)
      }
      return { keyGroup: index, bytes: cells.length === 0 ? new Uint8Array() : writer.finish() }
    })
  }

  private insert(offset: number, key: unknown, identity: unknown, hash: number, value: V): Cell<V> {
    const group = this.groups[offset] as KeyGroup<V>
    const cell = { hash, identity, nextInBucket: undefined, value, group, key, place: group.cells.length }
    this.keyTypes.note(key)
    group.cells.push(cell)
    this.table.add(cell)
    return cell
  }
}
