import type { ListContext } from '../../../engine/api/source.js'
import { PAGE_ENTRIES } from '../../../engine/operators/split-archive.js'
import { isS3 } from '../../storage/locate.js'
import type { FoundFile } from '../../storage/storage.js'
import { Lister, type ListMode, type RankedFile } from '../listing.js'
import { type OmissionKind, omission } from '../omissions.js'
import { type OutputFinder, outputFinder } from '../own-output.js'
import type { Stretch } from '../stretch.js'
import { type Inspector, lineageOfKey, type Obstacle } from './inspector.js'
import { type Candidate, Intake } from './intake.js'
import type { WatchPlan } from './plan.js'
import type { Recollection } from './recollection.js'
import { rotatedName } from './rotated-names.js'
import { type Lineage, type Place, type Sighting, type Tracked, WATCHED_FORMAT } from './stored.js'

/** For so long after a write, the end of a line is taken to be on its way. */
const LINE_GRACE_MS = 5000
/** A copy is made before its original is truncated or removed. For so long, it is not taken for a file of its own. */
const COPY_GRACE_MS = 5000
/** A file that is written twice within a tick of its disk's clock may show no sign of the second time. */
const CLOCK_TICK_MS = 2000

export function hasStalled({ modifiedMs }: Sighting): boolean {
  return Math.abs(Date.now() - modifiedMs) >= LINE_GRACE_MS
}

export interface SurveyScope {
  mode: ListMode
  stretch: Stretch
  /** The subtask's splits that are on the heap. Their files are always kept. */
  tracked: Tracked[]
  /** How many other files it keeps. With no limit, it keeps those of every subtask. */
  room: number
}

/**
 * One look at the watched paths. It keeps only the subtask's own files that are not those of dormant splits. Every
 * subtask sees the same, so what is left out here is counted by the first.
 */
export class Survey {
  /** In the order to read them in. */
  candidates: Candidate[] = []
  private byLineage: Map<string, FoundFile[]> | undefined
  private readonly startMs = Date.now()
  private readonly lister: Lister
  private readonly intake: Intake
  private readonly ofTracked: Candidate[] = []
  /** The paths and identities of the tracked splits' files. */
  private readonly anchors = new Set<string>()
  /** What is listed at the paths of those, and of the candidates, whether it can be read or not. */
  private readonly listed = new Map<string, FoundFile>()
  /** The paths and identities of what could not be looked into. */
  private readonly obscured = new Set<string>()
  /** By the stamp of each object that is missing, the latest that has it. */
  private readonly twins = new Map<string, FoundFile | undefined>()

  constructor(
    private readonly plan: WatchPlan<unknown>,
    private readonly scope: SurveyScope,
    private readonly recollection: Recollection,
    private readonly inspector: Inspector,
    private readonly context: ListContext,
  ) {
    this.lister = new Lister(plan, scope.mode, (path, kind) => this.leaveOut(path, kind), context)
    this.intake = new Intake(scope.room)
    for (const { file, missingSinceMs } of scope.tracked.map(({ split }) => split)) {
      this.anchors.add(file.path).add(file.identity ?? file.path)
      if (missingSinceMs !== undefined && isS3(file.path)) this.twins.set(file.stamp, undefined)
    }
  }

  /** As in `Lister`. */
  get stirred(): boolean {
    return this.lister.stirred
  }

  /** Whether it had no room for some files, any of which may be what became of one that is missing. */
  get overflows(): boolean {
    return this.intake.overflows
  }

  async take(): Promise<void> {
    const outputFolderOf = await outputFinder(this.plan.locate, this.context)
    const page: RankedFile[] = []
    for await (const file of this.lister.files(this.scope.stretch)) {
      if (page.push(file) === PAGE_ENTRIES) await this.sift(page.splice(0), outputFolderOf)
    }
    await this.sift(page, outputFolderOf)
    this.candidates = this.intake.inOrderWith(this.ofTracked)
    for (const { file } of this.candidates) this.listed.set(file.path, file)
  }

  /** Adds the files of dormant splits that are needed after all, and keeps one name of each file. */
  complete(recognised: Candidate[]): void {
    const all = [...recognised, ...this.candidates]
    const byFile = new Map(all.map((each) => [each.file, each]))
    this.candidates = this.lister.withoutAliases([...byFile.keys()]).map((file) => byFile.get(file) as Candidate)
    this.byLineage = undefined
  }

  /** Those of the candidates. */
  filesOf(lineage: string): FoundFile[] {
    if (!this.byLineage) {
      this.byLineage = new Map()
      for (const { file, lineage } of this.candidates) {
        if (!this.byLineage.get(lineage)?.push(file)) this.byLineage.set(lineage, [file])
      }
    }
    return this.byLineage.get(lineage) ?? []
  }

  covers({ path }: Place): boolean {
    return this.scope.stretch.covers(path)
  }

  /** Whether it changed so late that it may be a copy whose original has been seen as it was before. */
  isRecent({ changedMs }: Sighting): boolean {
    return changedMs > this.startMs - COPY_GRACE_MS && changedMs < Date.now() + COPY_GRACE_MS
  }

  /** Whether the file may be there though it was not seen. */
  obscures({ path, identity }: Sighting): boolean {
    if (this.overflows || !this.covers({ path })) return true
    if (this.obscured.size === 0) return false
    for (let end = path.length; end > 0; end = path.lastIndexOf('/', end - 1)) {
      if (this.obscured.has(path.slice(0, end))) return true
    }
    return identity !== undefined && this.obscured.has(identity)
  }

  /** What is listed at a place, whatever it holds. Of objects, only the subtask's own are known. */
  occupantOf(place: Place): { identity?: string } | undefined {
    const { recollection } = this
    const { path } = place
    const listed = this.listed.get(path)
    if (listed || !isS3(path)) return listed ?? recollection.glimpsedAt(place)
    const lineage = lineageOfKey(path)
    if (!recollection.owns(lineage)) return undefined
    const isThere = this.covers(place)
      ? recollection.hasRecognised(path, lineage)
      : recollection.hasDormant(path, lineage)
    return isThere ? {} : undefined
  }

  /** A later object with the same bytes, as a move leaves one. */
  twinOf({ stamp, changedMs }: Sighting): FoundFile | undefined {
    const twin = this.twins.get(stamp)
    return twin && twin.changedMs >= changedMs ? twin : undefined
  }

  private async sift(page: RankedFile[], outputFolderOf: OutputFinder): Promise<void> {
    const { recollection, anchors, twins } = this
    await recollection.prefetchGlimpses(page)
    const own: Candidate[] = []
    for (const file of page) {
      if (anchors.has(file.path)) this.listed.set(file.path, file)
      if (twins.has(file.stamp) && file.changedMs >= (twins.get(file.stamp)?.changedMs ?? 0))
        twins.set(file.stamp, file)
      const candidate = await this.examine(file, outputFolderOf(file))
      if (!candidate) continue
      if (recollection.owns(candidate.lineage)) own.push(candidate)
      else if (this.scope.room === Number.POSITIVE_INFINITY) this.intake.offer(candidate)
    }
    await recollection.prefetchDormant(own)
    for (const candidate of own) {
      const { file, lineage } = candidate
      if (recollection.recognise(file, lineage)) continue
      if (anchors.has(file.path) || anchors.has(file.identity ?? file.path)) this.ofTracked.push(candidate)
      else this.intake.offer(candidate)
    }
  }

  /** Undefined if it has nothing that can be read. */
  private async examine(file: RankedFile, outputFolder: string | undefined): Promise<Candidate | undefined> {
    const { context } = this
    if (outputFolder !== undefined && context.subtask === 0) {
      const reason = `This job writes to ${outputFolder}, and would read its own output for ever. Another job can read it.`
      context.passOver({ reason, unit: 'file', example: file.path })
    }
    const isWanted = outputFolder === undefined && file.size > 0
    const found = isS3(file.path) ? this.lineageOnS3(file, isWanted) : await this.lineageOnDisk(file, isWanted)
    if (found === undefined) return undefined
    if (typeof found === 'string') {
      if (found === 'changed') this.lister.stirred = true
      else this.leaveOut(file.path, found)
      if (found !== 'other-packing') this.obscured.add(file.identity ?? file.path)
      return undefined
    }
    const unripe = found.partial !== undefined && this.mayGrow(file)
    if (unripe && this.plan.follow && found.partial === 'within-line' && hasStalled(file)) {
      this.leaveOut(file.path, 'unended')
    }
    return { file, lineage: found.lineage, unripe }
  }

  private lineageOnS3(file: FoundFile, isWanted: boolean): Lineage | undefined {
    const { recollection } = this
    const lineage = lineageOfKey(file.path)
    if (isWanted) return { lineage }
    if (recollection.owns(lineage) && recollection.hasDormant(file.path, lineage)) this.listed.set(file.path, file)
    return undefined
  }

  /** Only a file that has changed is looked into again. */
  private async lineageOnDisk(file: FoundFile, isWanted: boolean): Promise<Lineage | Obstacle | undefined> {
    const { stamp, identity, changedMs } = file
    const moment = `${stamp} ${changedMs}`
    const earlier = this.recollection.glimpseOf(file)
    const known = earlier?.identity === identity && earlier?.moment === moment ? earlier.lineage : undefined
    const isSure = Math.abs(Date.now() - changedMs) > CLOCK_TICK_MS
    const found = isWanted ? (known ?? (await this.inspector.lineageOf(file))) : undefined
    this.recollection.noteGlimpse(file, {
      version: WATCHED_FORMAT.version,
      identity,
      ...(typeof found === 'object' && isSure && { moment, lineage: found }),
    })
    return found
  }

  /** Only the subtask that reads a file knows of its other names. */
  private leaveOut(path: string, kind: OmissionKind): void {
    if (kind === 'forbidden') this.obscured.add(path)
    if (kind === 'alias' || this.context.subtask === 0) this.context.passOver(omission(kind, path))
  }

  private mayGrow({ modifiedMs, path }: FoundFile): boolean {
    if (this.plan.follow && !rotatedName(path).compressed) return true
    return Math.abs(Date.now() - modifiedMs) < this.plan.everyMs
  }
}
