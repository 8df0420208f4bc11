import { hash } from 'node:crypto'
import type { Bytes } from '../table/bytes.js'

/** After so many values in a row have changed, only a sample is looked at, until one has not. */
const CHANGES_BEFORE_SAMPLING = 1024
const SAMPLE_EVERY = 32

const scratch = Buffer.allocUnsafeSlow(64 * 1024)

/** Given a string, `hash` would first turn it into UTF-8, which takes longer than the hashing. */
function digest(entry: Bytes): string {
  const fits = entry.length <= scratch.length
  const bytes = fits ? scratch.subarray(0, scratch.write(entry, 'latin1')) : Buffer.from(entry, 'latin1')
  return hash('sha256', bytes, 'binary')
}

/** Tells by its digest whether a value that was handed out has changed. One that has no digest counts as changed. */
export class ChangeCheck {
  private changesInARow = 0
  private skipped = 0

  /** For an entry that has just been read. */
  digestOf(entry: Bytes): string | undefined {
    const isSkipped = this.changesInARow >= CHANGES_BEFORE_SAMPLING && ++this.skipped % SAMPLE_EVERY !== 0
    return isSkipped ? undefined : digest(entry)
  }

  /** For an entry that is about to be written. It replaces the digest, unless the value is leaving the cache. */
  hasChanged(stored: { digest: string | undefined }, entry: Bytes, isLeaving: boolean): boolean {
    const before = stored.digest
    if (before === undefined) {
      stored.digest = isLeaving ? undefined : this.digestOf(entry)
      return true
    }
    const after = digest(entry)
    this.changesInARow = after === before ? 0 : this.changesInARow + 1
    stored.digest = this.changesInARow < CHANGES_BEFORE_SAMPLING ? after : undefined
    return after !== before
  }
}
