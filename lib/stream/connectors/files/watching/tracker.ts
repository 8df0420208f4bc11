import type { OwnListing } from '../../../engine/api/own-listing.js'
import type { ListContext } from '../../../engine/api/source.js'
import { Forbidden } from '../../storage/storage.js'
import { checkVersion, type Versioned } from '../../stored-version.js'
import { Look } from './look.js'
import type { WatchPlan } from './plan.js'
import { Round } from './round.js'
import { positionOf, type Remembered, sightingOf, type Tracked, WATCHED_FORMAT, type WatchedSplit } from './stored.js'

/** How many new files one look takes on, as a multiple of the archive's `few`. The rest are left for later. */
const INTAKE = 5
/** How many objects one look lists, likewise. */
const STRETCH = 100

/** Keeps one subtask's splits in step with the files. All that it must not forget is in the splits and the archive. */
export class Tracker {
  private hasListed = false
  private looks = 0
  /** How many files the last look took in that gave no split. They must not keep others out for ever. */
  private barren = 0

  constructor(private readonly plan: WatchPlan<unknown>) {}

  async list(context: ListContext): Promise<WatchedSplit[]> {
    const listing = context.listOwn<Remembered>()
    const { known, archive } = listing
    const tracked: Tracked[] = []
    for (const { split, position, finished } of known) {
      checkVersion(position as Versioned | undefined, WATCHED_FORMAT)
      if (!('version' in split)) continue
      const own = split as WatchedSplit
      checkVersion(own, WATCHED_FORMAT)
      if (archive.ownerOf(own.lineage)) tracked.push({ split: own, position: positionOf(own, position), finished })
    }
    const isStart = !this.hasListed
    this.hasListed = true
    if (isStart && archive.isLarge) return this.resume(tracked, listing, context)
    const legacy = known.filter(({ split }) => !('version' in split))
    const mode = !isStart || context.restored || context.epoch > 1 ? 'later-look' : 'first-look'
    const waiting = tracked.filter(({ finished }) => !finished).length
    // Version 1 is made sense of in one look at all files.
    const few = legacy.length > 0 ? Number.POSITIVE_INFINITY : archive.few
    // The files of the look before are read while this one goes on, so there is room for two intakes.
    const room = Math.max(Math.min(INTAKE * few, 2 * INTAKE * few - waiting), 1) + this.barren
    const round = new Round(STRETCH * few, this.looks++ === 0, listing, context)
    const look = new Look(this.plan, { mode, stretch: round.stretch, tracked, room }, listing, round.context)
    const splits = await look.take(legacy)
    round.finish(!look.overflows)
    this.barren = look.barren
    return splits
  }

  /** Goes on with what the checkpoint was reading, and leaves the first look until the job is under way. */
  private async resume(
    tracked: Tracked[],
    listing: OwnListing<Remembered>,
    context: ListContext,
  ): Promise<WatchedSplit[]> {
    listing.markPartial()
    listing.keepCounts()
    const splits: WatchedSplit[] = []
    for (const { split, position, finished } of tracked) {
      splits.push(position && !finished && split.file.identity ? await this.grown(split, context) : split)
    }
    return splits
  }

  /** A file is read up to the size that it is listed with. Its reader checks that it still starts alike. */
  private async grown(split: WatchedSplit, context: ListContext): Promise<WatchedSplit> {
    const { path, identity, size } = split.file
    const file = await (await this.plan.locate(path, context)).stat(path).catch((error: unknown) => {
      if (!(error instanceof Forbidden)) throw error
    })
    return file && file.identity === identity && file.size > size ? { ...split, file: sightingOf(file) } : split
  }
}
