import { randomBytes } from 'node:crypto'
import type { ListContext } from '../../../engine/api/source.js'
import { hashCode } from '../../../engine/keys.js'
import type { FoundFile } from '../../storage/storage.js'
import { checkVersion, type Versioned } from '../../stored-version.js'
import { omission } from '../omissions.js'
import { inherit } from './first-release.js'
import { Inspector } from './inspector.js'
import type { WatchPlan } from './plan.js'
import {
  hasUnread,
  isSameVersion,
  positionOf,
  sightingOf,
  type Tracked,
  WATCHED_FORMAT,
  type WatchedSplit,
} from './stored.js'
import { Succession, type Successor, Undecided } from './succession.js'
import { hasStalled, type Lineages, lineageKey, Survey } from './survey.js'

/** How long a file that is gone is remembered, in case it comes back or its compressed copy is yet to appear. */
const REMEMBERED_MS = 10 * 60_000
/** How long a file is looked for in a folder where no listing can be trusted to be whole. */
const STIRRED_MS = 60_000
/** A file that has been waited for so many times is reported. */
const RESTLESS_LOOKS = 10
const MOST_MISSED = 100

function grouped<T>(items: Iterable<T>, keyOf: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>()
  for (const item of items) {
    const key = keyOf(item)
    const group = groups.get(key)
    if (group) group.push(item)
    else groups.set(key, [item])
  }
  return groups
}

/** Keeps one subtask's splits in step with the files. Its only memory is a cache: the rest is in the splits. */
export class Tracker {
  private lineages: Lineages | undefined

  constructor(private readonly plan: WatchPlan<unknown>) {}

  async list(context: ListContext): Promise<WatchedSplit[]> {
    const known = context.listOwn()
    const tracked: Tracked[] = []
    for (const { split, position, finished } of known) {
      checkVersion(position as Versioned | undefined, WATCHED_FORMAT)
      if (!('version' in split)) continue
      const own = split as WatchedSplit
      checkVersion(own, WATCHED_FORMAT)
      tracked.push({ split: own, position: positionOf(own, position), finished })
    }
    const mode = this.lineages || context.restored || context.epoch > 1 ? 'later-look' : 'first-look'
    const stored = (): Lineages =>
      new Map(tracked.map(({ split: { file, lineage } }) => [lineageKey(file), { lineage }]))
    const inspector = new Inspector(this.plan, context)
    const survey = new Survey(this.plan, inspector, this.lineages ?? stored(), context)
    await survey.take(mode)
    const isOwn = (lineage: string): boolean => (hashCode(lineage) >>> 0) % context.parallelism === context.subtask
    const inherited = await inherit(
      known.filter(({ split }) => !('version' in split)),
      survey,
      inspector,
      isOwn,
      context,
    )
    const own = [...tracked.filter(({ split }) => isOwn(split.lineage)), ...inherited]
    const files = [...survey.files].filter(([, { lineage }]) => isOwn(lineage))
    const splitsByLineage = grouped(own, ({ split }) => split.lineage)
    const filesByLineage = grouped(files, ([, { lineage }]) => lineage)
    const splits = new Map(own.map((each) => [each, each.split]))
    const fresh = new Set<FoundFile>()
    for (const lineage of new Set([...splitsByLineage.keys(), ...filesByLineage.keys()])) {
      const earlier = splitsByLineage.get(lineage) ?? []
      const succession = new Succession(
        (filesByLineage.get(lineage) ?? []).map(([file]) => file),
        survey,
        inspector,
      )
      try {
        await succession.settle(earlier)
        for (const file of await succession.newFiles()) fresh.add(file)
      } catch (error) {
        if (error instanceof Undecided) continue
        throw error
      }
      for (const each of earlier) {
        const successor = succession.successors.get(each)
        const split = successor
          ? await this.found(each, successor, survey, context)
          : this.missing(each, survey, context)
        if (split) splits.set(each, split)
        else splits.delete(each)
      }
    }
    this.lineages = survey.lineages
    for (const [{ position }, split] of splits) this.count({ split, position }, context)
    return [
      ...splits.values(),
      ...files.flatMap(([file, { lineage, unripe }]) => (fresh.has(file) && !unripe ? newSplit(file, lineage) : [])),
    ]
  }

  private async found(
    { split, position, finished }: Tracked,
    { file, strayed, shortened }: Successor,
    survey: Survey,
    context: ListContext,
  ): Promise<WatchedSplit> {
    const { version, id, lineage, inherited } = split
    if (shortened && !split.shortened) {
      context.warn(
        `${file.path} is taken for the copy of ${split.file.path}, though less was copied than had been read.`,
      )
    }
    if (
      position &&
      file.path === split.file.path &&
      file.identity !== split.file.identity &&
      file.size > split.file.size
    ) {
      context.warn(`${file.path} was replaced by a longer file that starts alike, and is taken to have grown.`)
    }
    const missed = strayed && !split.strayed ? await survey.missedAfter(split.file, file) : split.missed
    // A file that is renamed while its folder is listed seems to have strayed, but only once.
    const hasStrayed = strayed && split.strayed && file.path === split.file.path
    for (const path of (hasStrayed && missed) || []) context.passOver(omission('missed', path))
    const isDue =
      !position ||
      !isSameVersion(position.file, file) ||
      ['reading', this.plan.follow ? 'grew' : 'unended'].includes(position.progress)
    return {
      version,
      id,
      lineage,
      revision: split.revision + Number(finished && isDue),
      file: sightingOf(file),
      ...(strayed && { strayed }),
      ...(strayed && missed?.length && { missed: missed.slice(0, MOST_MISSED) }),
      ...(shortened && { shortened }),
      ...(inherited && position === inherited && { inherited }),
    }
  }

  /** Undefined once it can be forgotten. */
  private missing(
    { split, position, finished }: Tracked,
    survey: Survey,
    context: ListContext,
  ): WatchedSplit | undefined {
    const { file, missingSinceMs } = split
    if (!finished || survey.obscures(file)) return split
    if (missingSinceMs === undefined) return { ...split, missingSinceMs: Date.now() }
    if (split.gone) return Date.now() - missingSinceMs < REMEMBERED_MS ? split : undefined
    if (survey.stirred && Date.now() - missingSinceMs < STIRRED_MS) return split
    const twin = position && survey.twinOf(file)
    if (twin) {
      context.warn(
        `${file.path} is gone, and ${twin.path} has the same bytes. If it was moved there, it is read twice. ` +
          'Move objects out of the watched path, or keep their names and add a number or a date to the end.',
      )
    } else if (position && survey.isOccupied(file.path)) {
      context.warn(
        `${file.path} changed after it was read: it holds something else, which is read from its start as a new file. ` +
          'No copy of the earlier file was found, so anything that was added to that at the last moment is not read.',
      )
    }
    // The reader counts the loss, since it is then counted exactly once.
    return { ...split, gone: true, revision: split.revision + Number(hasUnread(file, position)) }
  }

  private count({ split, position }: Omit<Tracked, 'finished'>, context: ListContext): void {
    if (split.gone) return
    const { file, revision } = split
    const isCurrent = position !== undefined && isSameVersion(position.file, file)
    const { follow } = this.plan
    const progress = position?.progress ?? 'reading'
    if (progress === 'read' || (progress === 'grew' && follow)) return
    if (progress === 'unended' && !(isCurrent && hasStalled(file))) return
    if (progress !== 'reading') context.passOver(omission(progress, file.path))
    else if (!follow && !isCurrent && revision >= RESTLESS_LOOKS) context.passOver(omission('restless', file.path))
  }
}

/** Files take each other's names, so the path in an id is only there for people. */
function newSplit(file: FoundFile, lineage: string): WatchedSplit {
  const id = `${file.path}#${randomBytes(4).toString('hex')}`
  return { version: WATCHED_FORMAT.version, id, revision: 0, lineage, file: sightingOf(file) }
}
