import { hash } from 'node:crypto'
import type { Bytes } from '../table/bytes.js'

/** After so many values in a row have changed, only a sample is looked at, until one has not. */
const CHANGES_BEFORE_SAMPLING = 1024
const SAMPLE_EVERY = 32

/** Tells by its digest whether a value that was handed out has changed. One that has no digest counts as changed. */
export class ChangeCheck {
  private changesInARow = 0
  private skipped = 0

  /** For an entry that has just been read. */
  digestOf(entry: Bytes): string | undefined {
    const isSkipped = this.changesInARow >= CHANGES_BEFORE_SAMPLING && ++this.skipped % SAMPLE_EVERY !== 0
    return isSkipped ? undefined : hash('sha256', entry, 'binary')
  }

  /** For an entry that is about to be written. It replaces the digest. */
  hasChanged(stored: { digest: string | undefined }, entry: Bytes): boolean {
    const before = stored.digest
    if (before === undefined) {
      stored.digest = this.digestOf(entry)
      return true
    }
    const after = hash('sha256', entry, 'binary')
    this.changesInARow = after === before ? 0 : this.changesInARow + 1
    stored.digest = this.changesInARow < CHANGES_BEFORE_SAMPLING ? after : undefined
    return after !== before
  }
}
