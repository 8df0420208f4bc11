import { setTimeout as sleep } from 'node:timers/promises'
import type { ReadContext, SourceBatch } from '../../../engine/api/source.js'
import { isS3 } from '../../storage/locate.js'
import { checkVersion, type Versioned } from '../../stored-version.js'
import type { Contents } from '../contents.js'
import { omission } from '../omissions.js'
import { readRange } from '../range-reader.js'
import { compare, coversAll, Fingerprinted, fingerprintOf, type Likeness } from './fingerprint.js'
import { Inspector, obstacleOf } from './inspector.js'
import type { WatchPlan } from './plan.js'
import {
  isSameVersion,
  type Progress,
  positionOf,
  versionOf,
  WATCHED_FORMAT,
  type WatchedPosition,
  type WatchedSplit,
} from './stored.js'

type Batches<T> = AsyncGenerator<SourceBatch<T, WatchedPosition>>

/**
 * Reads one watched file up to the size that it was listed with. If the file is not what the listing saw, it stops
 * where it is: the next listing finds what became of the file, and the split is read on from its position.
 */
export class WatchedReader<T> {
  private readonly split: WatchedSplit
  private readonly inspector: Inspector
  private position: WatchedPosition | undefined
  /** Whether the file is known to be the one that the position is about. */
  private verified = false

  constructor(
    private readonly plan: WatchPlan<T>,
    private readonly context: ReadContext<WatchedSplit, unknown>,
  ) {
    checkVersion(context.split, WATCHED_FORMAT)
    checkVersion(context.position as Versioned | undefined, WATCHED_FORMAT)
    this.split = context.split
    this.position = positionOf(context.split, context.position)
    this.inspector = new Inspector(plan, context)
  }

  async *batches(): Batches<T> {
    const { file, gone, missingSinceMs } = this.split
    if (gone) return this.context.passOver(omission('removed', file.path))
    if (missingSinceMs !== undefined) return
    try {
      const { contents, close } = await this.inspector.open(file)
      try {
        yield* this.readOn(contents)
      } finally {
        await close()
      }
    } catch (error) {
      const obstacle = obstacleOf(error)
      if (obstacle === 'changed' || obstacle === 'forbidden') return
      if (this.verified || !this.position?.fingerprint) yield this.report(obstacle)
    }
  }

  private async *readOn(contents: Contents): Batches<T> {
    const likeness = await this.likeness(contents)
    if (likeness === 'other' || (likeness === 'shorter' && !this.split.shortened)) return
    if (likeness === 'shorter' && this.position) {
      this.position = { ...this.position, fingerprint: await fingerprintOf(contents) }
    }
    const outcome = this.outcomeWithoutReading(likeness)
    if (outcome) return yield this.report(outcome)
    if ((!this.plan.follow || contents.packed) && !(await this.staysUnchanged())) return
    this.verified = true
    yield* this.read(new Fingerprinted(contents))
  }

  private async likeness(contents: Contents): Promise<Likeness> {
    const { position, split } = this
    if (this.inspector.lineageIn(split.file, contents.head).lineage !== split.lineage) return 'other'
    if (!position?.fingerprint) return position ? 'same' : 'longer'
    // A file that is being written may have been truncated and filled again since it was listed.
    if (isSameVersion(position.file, split.file) && (contents.packed || !split.file.identity)) {
      return position.progress === 'grew' ? 'longer' : 'same'
    }
    return compare(contents, position.fingerprint)
  }

  /** For a file that had been read to its end. */
  private outcomeWithoutReading(likeness: Likeness): Progress | undefined {
    const { position } = this
    if (!position || !['read', 'grew', 'rewritten'].includes(position.progress)) return undefined
    if (likeness === 'longer') return this.plan.follow ? undefined : 'grew'
    const { file } = this.split
    const wasWritten = file.identity === position.file.identity && file.stamp !== position.file.stamp
    if (wasWritten && !(position.fingerprint && coversAll(position.fingerprint))) return 'rewritten'
    return position.progress
  }

  /** Waits until the file has been left alone for as long as lies between two listings. */
  private async staysUnchanged(): Promise<boolean> {
    const { plan, context, position } = this
    const { file } = this.split
    if (isS3(file.path)) return true
    if (position && isSameVersion(position.file, file)) return true
    const waitMs = Math.min(file.modifiedMs + plan.everyMs - Date.now(), plan.everyMs)
    if (waitMs > 0) await sleep(waitMs, undefined, { signal: context.signal })
    const found = await (await plan.locate(file.path, context)).stat(file.path)
    return found !== undefined && isSameVersion(found, file)
  }

  private async *read(contents: Fingerprinted): Batches<T> {
    const { file } = this.split
    let { place, beyond: repeats = 0 } = this.position ?? {}
    let beyond = 0
    if (contents.size < file.size) this.context.warn(`${file.path} starts with zero bytes, which are passed over.`)
    const at = (progress: Progress): WatchedPosition => {
      const earlier = this.position?.fingerprint
      const fingerprint = earlier && earlier.bytes > contents.fingerprint.bytes ? earlier : contents.fingerprint
      return this.report(progress, { fingerprint, place, beyond: beyond + repeats }).position
    }
    // A checkpoint may fall inside the first batch, and must know which file those records were from.
    yield { records: [], position: at('reading') }
    for await (const batch of readRange(this.plan, contents, { file, start: 0, end: file.size }, place, this.context)) {
      const repeated = Math.min(repeats, batch.records.length)
      repeats -= repeated
      beyond = batch.position ? 0 : beyond + batch.records.length
      place = batch.position ?? place
      yield { ...batch, records: repeated > 0 ? batch.records.slice(repeated) : batch.records, position: at('reading') }
    }
    const isUnended = this.plan.follow && !contents.packed && (place?.offset ?? 0) < contents.size
    yield { records: [], position: at(isUnended ? 'unended' : 'read') }
  }

  private report(progress: Progress, more?: Partial<WatchedPosition>): { records: T[]; position: WatchedPosition } {
    this.position = {
      ...this.position,
      ...more,
      version: WATCHED_FORMAT.version,
      file: versionOf(this.split.file),
      progress,
    }
    return { records: [], position: this.position }
  }
}
