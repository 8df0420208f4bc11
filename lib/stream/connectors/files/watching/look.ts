import { randomBytes } from 'node:crypto'
import type { KnownSplit, OwnListing } from '../../../engine/api/own-listing.js'
import type { ListContext } from '../../../engine/api/source.js'
import type { FoundFile } from '../../storage/storage.js'
import { omission } from '../omissions.js'
import { inherit } from './first-release.js'
import { Inspector } from './inspector.js'
import type { Candidate } from './intake.js'
import type { WatchPlan } from './plan.js'
import { Recollection } from './recollection.js'
import {
  type Dormant,
  hasUnread,
  isDue,
  isSameVersion,
  type Remembered,
  sightingOf,
  type Tracked,
  WATCHED_FORMAT,
  type WatchedSplit,
} from './stored.js'
import { Succession, type Successor, Undecided } from './succession.js'
import { hasStalled, Survey, type SurveyScope } from './survey.js'
import { Vicinity } from './vicinity.js'
import { Waking } from './waking.js'

/** How long a file that is gone is remembered, in case it comes back or its compressed copy is yet to appear. */
const REMEMBERED_MS = 10 * 60_000
/** How long a file is looked for in a folder where no listing can be trusted to be whole. */
const STIRRED_MS = 60_000
/** A file that has been waited for so many times is reported. */
const RESTLESS_LOOKS = 10
const MOST_MISSED = 100
/** How many splits may be on the heap only because their files are missing, as a multiple of the archive's `few`. */
const MOST_MISSING = 10

interface Outcome {
  split: WatchedSplit
  /** Its file, if that is among the listed. */
  file?: FoundFile
  /** Nothing is left to look out for. */
  isSettled?: boolean
}

const isLongGone = ({ missingSinceMs = 0 }: WatchedSplit): boolean => Date.now() - missingSinceMs >= REMEMBERED_MS

/** Works out from one survey what has become of a subtask's files. */
export class Look {
  /** How many files it took in that are no split's. */
  barren = 0
  private readonly inspector: Inspector
  private readonly recollection: Recollection
  private readonly survey: Survey
  private readonly vicinity: Vicinity

  constructor(
    private readonly plan: WatchPlan<unknown>,
    private readonly scope: SurveyScope,
    private readonly listing: OwnListing<Remembered>,
    private readonly context: ListContext,
  ) {
    this.inspector = new Inspector(plan, context)
    this.recollection = new Recollection(listing.archive, plan.follow)
    this.survey = new Survey(plan, scope, this.recollection, this.inspector, context)
    this.vicinity = new Vicinity(plan, this.survey, this.inspector, context)
  }

  /** Whether it has left files for the next look. */
  get overflows(): boolean {
    return this.survey.overflows
  }

  /** Gives the splits that belong on the heap. `legacy` are those of version 1. */
  async take(legacy: KnownSplit[]): Promise<WatchedSplit[]> {
    const { survey, recollection, listing } = this
    await survey.take()
    const barren = new Set<FoundFile | undefined>(survey.candidates.map(({ file }) => file))
    const woken = new Set(await this.wake())
    const isOwn = (lineage: string): boolean => recollection.owns(lineage)
    const inherited = await inherit(legacy, survey.candidates, this.inspector, isOwn, this.context)
    const { outcomes, fresh } = await this.settle([...this.scope.tracked, ...inherited, ...woken])
    const splits: WatchedSplit[] = []
    const resting: Dormant[] = []
    for (const [tracked, { split, file, isSettled }] of outcomes) {
      barren.delete(file)
      const { position, finished } = tracked
      this.count({ split, position })
      if (isSettled && finished && split.revision === tracked.split.revision) {
        const { inherited: _, ...rest } = split
        resting.push({ split: rest, position })
      } else {
        splits.push(split)
        if (woken.has(tracked)) listing.recall(tracked.split, position)
      }
    }
    await recollection.prefetchDormant(resting.map(({ split }) => split))
    listing.onTaken(() => recollection.replace([...woken], resting))
    for (const candidate of survey.candidates) {
      if (!fresh.has(candidate.file) || candidate.unripe) continue
      splits.push(newSplit(candidate))
      barren.delete(candidate.file)
    }
    this.barren = legacy.length > 0 ? 0 : barren.size
    return splits
  }

  private async wake(): Promise<Tracked[]> {
    const { survey, recollection, scope } = this
    const missing = scope.tracked.filter(({ split }) => split.missingSinceMs !== undefined).length
    const waking = new Waking(survey, MOST_MISSING * this.listing.archive.few - missing, (dormant) => {
      const { split } = dormant
      if (split.gone && isLongGone(split) && !survey.obscures(split.file)) recollection.forget(split)
      else this.count(dormant)
    })
    for await (const page of recollection.dormant(scope.stretch)) for (const dormant of page) waking.offer(dormant)
    const { woken, recognised } = waking.finish()
    survey.complete(recognised)
    return woken
  }

  /** A split that can be forgotten has no outcome. */
  private async settle(all: Tracked[]): Promise<{ outcomes: Map<Tracked, Outcome>; fresh: Set<FoundFile> }> {
    const { survey, recollection } = this
    const lineages = new Map<string, Tracked[]>()
    for (const { lineage } of survey.candidates) if (recollection.owns(lineage)) lineages.set(lineage, [])
    const outcomes = new Map<Tracked, Outcome>()
    for (const each of all) {
      const { split, position } = each
      const isCovered = survey.covers(split.file)
      // One that lies in another stretch is not kept on the heap until that has its turn.
      const isPlain =
        !split.strayed && split.missingSinceMs === undefined && !isDue(split.file, position, this.plan.follow)
      outcomes.set(each, { split, isSettled: !isCovered && (split.gone || isPlain) })
      if (!isCovered && survey.filesOf(split.lineage).length === 0) continue
      if (!lineages.get(split.lineage)?.push(each)) lineages.set(split.lineage, [each])
    }
    const fresh = new Set<FoundFile>()
    for (const [lineage, earlier] of lineages) {
      const files = survey.filesOf(lineage)
      const succession = new Succession(files, this.vicinity, this.inspector)
      try {
        await succession.settle(earlier)
        for (const file of await succession.newFiles()) fresh.add(file)
      } catch (error) {
        if (error instanceof Undecided) continue
        throw error
      }
      for (const each of earlier) {
        const successor = succession.successors.get(each)
        if (!successor && !survey.covers(each.split.file)) continue
        const split = successor ? await this.found(each, successor) : this.missing(each)
        const file = successor?.strayed ? undefined : successor?.file
        if (split) outcomes.set(each, { split, file, isSettled: file !== undefined || split.gone })
        else outcomes.delete(each)
      }
    }
    return { outcomes, fresh }
  }

  private async found(
    { split, position, finished }: Tracked,
    { file, strayed, shortened }: Successor,
  ): Promise<WatchedSplit> {
    const { context } = this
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
    const missed = strayed && !split.strayed ? await this.vicinity.missedAfter(split.file, file) : split.missed
    // A file that is renamed while its folder is listed seems to have strayed, but only once.
    const hasStrayed = strayed && split.strayed && file.path === split.file.path
    for (const path of (hasStrayed && missed) || []) context.passOver(omission('missed', path))
    return {
      version,
      id,
      lineage,
      revision: split.revision + Number(finished && isDue(file, position, this.plan.follow)),
      file: sightingOf(file),
      ...(strayed && { strayed }),
      ...(strayed && missed?.length && { missed: missed.slice(0, MOST_MISSED) }),
      ...(shortened && { shortened }),
      ...(inherited && position === inherited && { inherited }),
    }
  }

  /** Undefined once it can be forgotten. */
  private missing({ split, position, finished }: Tracked): WatchedSplit | undefined {
    const { survey, context } = this
    const { file, missingSinceMs } = split
    if (!finished || survey.obscures(file)) return split
    if (missingSinceMs === undefined) return { ...split, missingSinceMs: Date.now() }
    if (split.gone) return isLongGone(split) ? undefined : split
    if (survey.stirred && Date.now() - missingSinceMs < STIRRED_MS) return split
    const twin = position && survey.twinOf(file)
    if (twin) {
      context.warn(
        `${file.path} is gone, and ${twin.path} has the same bytes. If it was moved there, it is read twice. ` +
          'Move objects out of the watched path, or keep their names and add a number or a date to the end.',
      )
    } else if (position && this.vicinity.isOccupied(file)) {
      context.warn(
        `${file.path} changed after it was read: it holds something else, which is read from its start as a new file. ` +
          'No copy of the earlier file was found, so anything that was added to that at the last moment is not read.',
      )
    }
    // The reader counts the loss, since it is then counted exactly once.
    return { ...split, gone: true, revision: split.revision + Number(hasUnread(file, position)) }
  }

  private count({ split, position }: Dormant): void {
    const { context } = this
    if (split.gone || !this.survey.covers(split.file)) return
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
function newSplit({ file, lineage }: Candidate): WatchedSplit {
  const id = `${file.path}#${randomBytes(4).toString('hex')}`
  return { version: WATCHED_FORMAT.version, id, revision: 0, lineage, file: sightingOf(file) }
}
