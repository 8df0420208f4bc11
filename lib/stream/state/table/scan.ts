import { type Bytes, keyAfter } from './bytes.js'
import { BufferCursor, type Cursor, RunCursor } from './cursors.js'
import type { FileAccess, Want } from './file-access.js'
import { type KeyRanges, withRanges } from './key-ranges.js'
import type { Run } from './run.js'
import type { WriteBuffer } from './write-buffer.js'

/** Each run's cursor holds a span or two, so beyond this many runs the spans shrink. */
const MOST_FULL_SPANS = 24

/** The newest first. All buffers are newer than all runs. */
export interface Layers {
  buffers: readonly WriteBuffer[]
  runs: readonly Run[]
}

/** Is given a key and its latest value, which may be `DELETED`. It must not change the table. */
export type Visitor = (key: Bytes, value: Bytes) => void

/**
 * Reads layers as one, in the order of their keys, a step at a time. Each step starts from a key, so between two the
 * layers may change in any way.
 */
export class Scan {
  /** All before it has been visited. */
  from: Bytes = ''
  /** The size of the entries that it has read, and of those among them that newer ones hid. */
  readBytes = 0
  hiddenBytes = 0
  private readonly cursors = new WeakMap<Run, RunCursor>()

  constructor(
    private readonly access: FileAccess,
    private readonly groupAt: number,
    private readonly spanBytes: number,
  ) {}

  /**
   * Goes on for at most so many keys and about so many bytes. `from` is `to` once there is no more. If it gives any
   * wants, it cannot go further without them.
   */
  step(layers: Layers, to: Bytes, mostKeys: number, mostBytes: number, visit: Visitor): Want[] {
    const wants: Want[] = []
    let cursors = this.start(layers, to, wants)
    const limitBytes = this.readBytes + mostBytes
    const tied: Cursor[] = []
    let key: Bytes | undefined
    for (let left = mostKeys; left > 0 && wants.length === 0 && this.readBytes < limitBytes; left--) {
      if (cursors.length === 0) {
        this.from = to
        return wants
      }
      const count = findLowest(cursors, tied)
      key = (tied[0] as Cursor).key as Bytes
      let isHidden = false
      for (let i = 0; i < count; i++) {
        const cursor = tied[i] as Cursor
        if (cursor.isOwn) {
          const { value } = cursor
          this.readBytes += key.length + value.length
          if (isHidden) this.hiddenBytes += key.length + value.length
          else visit(key, value)
          isHidden = true
        }
        const want = cursor.next()
        if (want) wants.push(want)
        else if (cursor.key === undefined) cursors = cursors.filter((other) => other !== cursor)
      }
    }
    if (key !== undefined) this.from = keyAfter(key)
    if (wants.length === 0) return wants
    // Runs are used up at much the same pace, so one round trip serves several.
    return [...wants, ...layers.runs.flatMap((run) => this.cursors.get(run)?.wantAhead() ?? [])]
  }

  private start({ buffers, runs }: Layers, to: Bytes, wants: Want[]): Cursor[] {
    const cursors: Cursor[] = []
    let holes: KeyRanges = []
    const begin = (cursor: Cursor): void => {
      const want = cursor.start(this.from, to, holes)
      if (want) wants.push(want)
      else if (cursor.key !== undefined) cursors.push(cursor)
    }
    for (const buffer of buffers) {
      begin(new BufferCursor(buffer))
      holes = withRanges(holes, buffer.holes)
    }
    const spanBytes = Math.ceil(this.spanBytes * Math.min(MOST_FULL_SPANS / runs.length, 1))
    for (const run of runs) {
      const cursor = this.cursors.get(run) ?? new RunCursor(run, this.access, this.groupAt, spanBytes)
      this.cursors.set(run, cursor)
      begin(cursor)
    }
    return cursors
  }
}

/** Puts the cursors that have the lowest key at the start of `tied`, the newest first, and gives their number. */
function findLowest(cursors: Cursor[], tied: Cursor[]): number {
  let lowest = (cursors[0] as Cursor).key as Bytes
  let count = 1
  tied[0] = cursors[0] as Cursor
  for (let i = 1; i < cursors.length; i++) {
    const cursor = cursors[i] as Cursor
    const key = cursor.key as Bytes
    if (key > lowest) continue
    if (key !== lowest) count = 0
    lowest = key
    tied[count++] = cursor
  }
  return count
}
