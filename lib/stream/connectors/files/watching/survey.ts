import type { ListContext } from '../../../engine/api/source.js'
import { isS3 } from '../../storage/locate.js'
import { childPath, Forbidden, type FoundFile, isHidden } from '../../storage/storage.js'
import { type ListMode, listFiles } from '../listing.js'
import { omission } from '../omissions.js'
import { outputFinder } from '../own-output.js'
import type { Inspector, Lineage } from './inspector.js'
import type { WatchPlan } from './plan.js'
import { mayRotateTo, rotatedName } from './rotated-names.js'
import type { Sighting, Tracked } from './stored.js'
import { type Surroundings, Undecided } from './succession.js'

/** For so long after a write, the end of a line is taken to be on its way. */
const LINE_GRACE_MS = 5000
/** A file that is written twice within a tick of its disk's clock may show no sign of the second time. */
const CLOCK_TICK_MS = 2000

/** The lineages of the files in the latest listing, so that only those that change are looked into again. */
export type Lineages = Map<string, Lineage>

export function lineageKey({ path, stamp, identity, changedMs }: Sighting): string {
  return `${stamp} ${identity} ${changedMs} ${path}`
}

export function hasStalled({ modifiedMs }: Sighting): boolean {
  return Math.abs(Date.now() - modifiedMs) >= LINE_GRACE_MS
}

/** One look at the watched paths. Every subtask sees the same, so what is left out here is counted by the first. */
export class Survey implements Surroundings {
  /** Those that can be read, in the order to read them in. An unripe one gets no split until its lineage is sure. */
  readonly files = new Map<FoundFile, { lineage: string; unripe: boolean }>()
  /** As in `FileListing`. */
  stirred = false
  readonly lineages: Lineages = new Map()
  /** All that are listed, by path, whether they can be read or not. */
  private readonly listed = new Map<string, FoundFile>()
  /** The paths and identities of what could not be looked into. */
  private readonly obscured = new Set<string>()
  private readonly neighbours = new Map<string, FoundFile[]>()
  private byStamp: Map<string, FoundFile> | undefined
  private realPaths: Set<string> | undefined

  constructor(
    private readonly plan: WatchPlan<unknown>,
    private readonly inspector: Inspector,
    private readonly earlier: Lineages,
    private readonly context: ListContext,
  ) {}

  async take(mode: ListMode): Promise<void> {
    const { plan, context } = this
    const { files, leftOut, stirred } = await listFiles(plan, mode, context)
    this.stirred = stirred
    const outputFolderOf = await outputFinder(plan.locate, context)
    const counts = context.subtask === 0
    for (const file of files) {
      this.listed.set(file.path, file)
      const folder = outputFolderOf(file)
      if (folder !== undefined && counts) {
        const reason = `This job writes to ${folder}, and would read its own output for ever. Another job can read it.`
        context.passOver({ reason, unit: 'file', example: file.path })
      }
      if (folder !== undefined || file.size === 0) continue
      const found = await this.lineageOf(file)
      if (typeof found === 'string') {
        if (found === 'changed') this.stirred = true
        else leftOut.set(file.path, found)
        if (found !== 'other-packing') this.obscured.add(file.identity ?? file.path)
        continue
      }
      const unripe = found.partial !== undefined && this.mayGrow(file)
      this.files.set(file, { lineage: found.lineage, unripe })
      if (unripe && plan.follow && found.partial === 'within-line' && hasStalled(file))
        leftOut.set(file.path, 'unended')
    }
    for (const [path, kind] of leftOut) {
      if (kind === 'forbidden') this.obscured.add(path)
      if (counts) context.passOver(omission(kind, path))
    }
  }

  /** Whether the file may be there though it was not seen. */
  obscures({ path, identity }: Sighting): boolean {
    if (this.obscured.size === 0) return false
    for (let end = path.length; end > 0; end = path.lastIndexOf('/', end - 1)) {
      if (this.obscured.has(path.slice(0, end))) return true
    }
    return identity !== undefined && this.obscured.has(identity)
  }

  isOccupied(path: string): boolean {
    return this.listed.has(path)
  }

  isInPlace({ path, identity }: Sighting): boolean {
    return this.listed.has(path) && this.listed.get(path)?.identity === identity
  }

  /** A later object with the same bytes, as a move leaves one. */
  twinOf({ stamp, changedMs, path }: Sighting): FoundFile | undefined {
    if (!isS3(path)) return undefined
    this.byStamp ??= new Map(
      [...this.listed.values()].sort((a, b) => a.changedMs - b.changedMs).map((file) => [file.stamp, file]),
    )
    const twin = this.byStamp.get(stamp)
    return twin && twin.changedMs >= changedMs ? twin : undefined
  }

  async straysOf({ split }: Tracked): Promise<FoundFile[]> {
    const { file } = split
    // Objects are mostly removed for good, and each look costs a request.
    if (isS3(file.path) && !split.strayed && !this.isOccupied(file.path)) return []
    const name = rotatedName(file.realPath ?? file.path)
    const isReplaced = this.isOccupied(file.path) && !this.isInPlace(file)
    const strays: FoundFile[] = []
    for (const other of await this.neighboursOf(file)) {
      // It has not moved, so it is the job's paths that have.
      if (other.path === file.path && !split.strayed) continue
      const isItself = (other.identity ?? other.path) === (file.identity ?? file.path)
      // A file that is hidden, or renamed with none to take its place, has been taken out of the job's way.
      const isKept = other.realPath === (file.realPath ?? file.path) || isReplaced
      const isRenamed = isItself && isKept && !isHidden(rotatedName(other.path).plain)
      if (!isRenamed && !mayRotateTo(name, rotatedName(other.realPath))) continue
      const found = await this.lineageOf(other)
      if (found === 'changed') throw new Undecided()
      if (typeof found !== 'string' && found.lineage === split.lineage) strays.push(other)
    }
    return strays
  }

  /** The rotations of a file that are not listed, and were written after the one that it has become. */
  async missedAfter(earlier: Sighting, stray: FoundFile): Promise<string[]> {
    const name = rotatedName(earlier.realPath ?? earlier.path)
    const writtenMs = ({ modifiedMs, changedMs }: FoundFile): number => modifiedMs || changedMs
    return (await this.neighboursOf(earlier))
      .filter((other) => other.size > 0 && writtenMs(other) > writtenMs(stray))
      .filter((other) => mayRotateTo(name, rotatedName(other.realPath)))
      .filter((other) => rotatedName(other.realPath).plain !== rotatedName(stray.realPath).plain)
      .map(({ path }) => path)
  }

  private mayGrow({ modifiedMs, path }: FoundFile): boolean {
    if (this.plan.follow && !rotatedName(path).compressed) return true
    return Math.abs(Date.now() - modifiedMs) < this.plan.everyMs
  }

  private async lineageOf(file: FoundFile): ReturnType<Inspector['lineageOf']> {
    const key = lineageKey(file)
    const found = this.lineages.get(key) ?? this.earlier.get(key) ?? (await this.inspector.lineageOf(file))
    const isSure = Math.abs(Date.now() - file.changedMs) > CLOCK_TICK_MS
    if (typeof found !== 'string' && isSure) this.lineages.set(key, found)
    return found
  }

  /** The files that are not listed in the folder where a file really lies. */
  private async neighboursOf({ path, realPath = path }: Sighting): Promise<FoundFile[]> {
    const folder = realPath.slice(0, realPath.lastIndexOf('/') + 1)
    const prefix = isS3(path) ? rotatedName(path).log : ''
    const known = this.neighbours.get(folder + prefix)
    if (known) return known
    this.realPaths ??= new Set([...this.listed.values()].map((file) => file.realPath))
    const { realPaths } = this
    const skip = (name: string): boolean => realPaths.has(childPath(folder, name))
    const files: FoundFile[] = []
    const storage = await this.plan.locate(path, this.context)
    try {
      for await (const file of storage.list(folder, { depth: 1, prefix, skip, lenient: true })) {
        if (!realPaths.has(file.realPath)) files.push(file)
      }
    } catch (error) {
      if (!(error instanceof Forbidden)) throw error
    }
    this.neighbours.set(folder + prefix, files)
    return files
  }
}
