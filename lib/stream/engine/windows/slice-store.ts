import { copy } from '../../../core/codec/copy.js'
import { ValueWriter } from '../../../core/codec/value-writer.js'
import { type KeyedEntry, KeyTable, tableHash } from '../../state/key-table.js'
import { KeyedState, type StoredKeyGroup } from '../../state/keyed-state.js'
import { keyIdentity } from '../keys.js'
import { START_OF_TIME } from '../time/watermark.js'
import type { Accumulation } from './accumulation.js'
import { refuseEndOfTime } from './arithmetic.js'
import { Timeline } from './timeline.js'

/** What one key has in one stretch of time. */
export interface Share extends KeyedEntry<Share> {
  contents: unknown
  /** Where its key group is in the subtask's range. */
  readonly group: number
  readonly key: unknown
}

/** The shares of one stretch of time, in the order in which their keys first came. */
export class Slice {
  readonly shares: Share[] = []
  private readonly table = new KeyTable<Share>()

  constructor(readonly start: number) {}

  find(identity: unknown, hash: number): Share | undefined {
    return this.table.find(identity, hash)
  }

  add({ hash, identity, group, key }: Omit<Share, 'contents' | 'nextInBucket'>, contents: unknown): Share {
    const share = { hash, identity, nextInBucket: undefined, contents, group, key }
    this.shares.push(share)
    this.table.add(share)
    return share
  }
}

/**
 * Keyed state that is filed by time first, so that a slice expires as a whole and no key needs a timer. A stored key
 * group is the time through which its windows had fired, and then a run of slice starts, keys and contents.
 */
export class SliceStore extends KeyedState {
  readonly slices = new Timeline<Slice>()
  /** Every window that was due by then has fired. */
  firedThroughMs = START_OF_TIME
  /** The same for each restored key group. They may come from subtasks whose time stood at different points. */
  readonly restoredThroughMs = new Map<number, number>()
  private readonly changed = new Uint8Array(this.groupCount)
  private recent: Slice | undefined

  get isEmpty(): boolean {
    return this.slices.firstFrom(START_OF_TIME) === undefined
  }

  /** Adds a record to its key's share of the slice with this start. */
  accumulate(start: number, key: unknown, accumulation: Accumulation, record: unknown, input: number): Share {
    if ((this.keyTypes.unchecked >> input) & 1) this.keyTypes.check(key, input)
    const slice = this.recent?.start === start ? this.recent : this.sliceAt(start)
    const identity = keyIdentity(key)
    const hash = tableHash(identity)
    let share = slice.find(identity, hash)
    if (share) share.contents = accumulation.add(share.contents, record, input)
    else {
      const owner = { hash, identity, group: this.offsetOf(key), key: copy(key) }
      this.keyTypes.note(owner.key)
      share = slice.add(owner, accumulation.first(record, input))
    }
    this.touch(share)
    return share
  }

  /** Has the share's key group written by the next snapshot. */
  touch({ group }: Share): void {
    this.changed[group] = 1
  }

  dropBefore(timeMs: number): void {
    for (const { shares } of this.slices.takeBefore(timeMs)) for (const share of shares) this.touch(share)
    this.recent = undefined
  }

  restore(keyGroup: number, bytes: Uint8Array): void {
    const group = keyGroup - this.range.first
    const { reader, readValue } = this.openGroup(bytes)
    this.restoredThroughMs.set(group, reader.read() as number)
    while (!reader.done) {
      const slice = this.sliceAt(reader.read() as number)
      const key = reader.read()
      const identity = keyIdentity(key)
      this.keyTypes.note(key)
      slice.add({ hash: tableHash(identity), identity, group, key }, readValue())
    }
  }

  snapshot(full: boolean): StoredKeyGroup[] {
    const writers = new Map<number, ValueWriter>()
    for (const { start, shares } of this.slices.all()) {
      for (const { group, key, contents } of shares) {
        if (!full && !this.changed[group]) continue
        let writer = writers.get(group)
        if (!writer) {
          writer = this.startGroup(new ValueWriter())
          writers.set(group, writer)
          writer.write(Math.max(this.firedThroughMs, this.restoredThroughMs.get(group) ?? START_OF_TIME))
        }
        writer.write(start)
        writer.write(key)
        writer.write(contents)
      }
    }
    const groups = [...this.changed.keys()].filter((group) => (full ? writers.has(group) : this.changed[group]))
    this.changed.fill(0)
    return groups.map((group) => ({
      keyGroup: this.range.first + group,
      bytes: writers.get(group)?.finish() ?? new Uint8Array(),
    }))
  }

  private sliceAt(start: number): Slice {
    const next = this.slices.firstFrom(start)
    this.recent = next?.start === start ? next : this.addSlice(start)
    return this.recent
  }

  private addSlice(start: number): Slice {
    refuseEndOfTime(start)
    const slice = new Slice(start)
    this.slices.add(slice)
    return slice
  }
}
