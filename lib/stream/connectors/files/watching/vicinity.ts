import type { ListContext } from '../../../engine/api/source.js'
import { isS3 } from '../../storage/locate.js'
import { childPath, Forbidden, type FoundFile, isHidden } from '../../storage/storage.js'
import type { Inspector } from './inspector.js'
import type { WatchPlan } from './plan.js'
import { mayRotateTo, rotatedName } from './rotated-names.js'
import { isSameVersion, type Sighting, type Tracked } from './stored.js'
import { type Surroundings, Undecided } from './succession.js'
import type { Survey } from './survey.js'

/** What lies at and beside the place of a file, whether the job's paths match it or not. */
export class Vicinity implements Surroundings {
  private readonly neighbours = new Map<string, FoundFile[]>()

  constructor(
    private readonly plan: WatchPlan<unknown>,
    private readonly survey: Survey,
    private readonly inspector: Inspector,
    private readonly context: ListContext,
  ) {}

  isRecent(file: Sighting): boolean {
    return this.survey.isRecent(file)
  }

  isOccupied(file: Sighting): boolean {
    return this.survey.occupantOf(file) !== undefined
  }

  isInPlace(file: Sighting): boolean {
    const occupant = this.survey.occupantOf(file)
    return occupant !== undefined && occupant.identity === file.identity
  }

  async straysOf({ split }: Tracked): Promise<FoundFile[]> {
    const { file } = split
    // Objects are mostly removed for good, and each look costs a request.
    if (isS3(file.path) && !split.strayed && !this.isOccupied(file)) return []
    const name = rotatedName(file.realPath ?? file.path)
    const isReplaced = this.isOccupied(file) && !this.isInPlace(file)
    const strays: FoundFile[] = []
    for (const other of await this.neighboursOf(file)) {
      // It has not moved, so it is the job's paths that have.
      if (other.path === file.path && !split.strayed) continue
      const isItself = (other.identity ?? other.path) === (file.identity ?? file.path)
      // A file that is hidden, or renamed with none to take its place, has been taken out of the job's way.
      const isKept = other.realPath === (file.realPath ?? file.path) || isReplaced
      const isRenamed = isItself && isKept && !isHidden(rotatedName(other.path).plain)
      if (!isRenamed && !mayRotateTo(name, rotatedName(other.realPath))) continue
      const isUnchanged = isSameVersion(other, file) && other.changedMs === file.changedMs
      const found = isItself && isUnchanged ? split : await this.inspector.lineageOf(other)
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

  /** The files that are not listed in the folder where a file really lies. */
  private async neighboursOf(near: Sighting): Promise<FoundFile[]> {
    const { path, realPath = path } = near
    const folder = realPath.slice(0, realPath.lastIndexOf('/') + 1)
    const prefix = isS3(path) ? rotatedName(path).log : ''
    const known = this.neighbours.get(folder + prefix)
    if (known) return known
    const isListed = (place: string): boolean => this.survey.occupantOf({ path: place }) !== undefined
    const skip = (name: string): boolean => isListed(childPath(folder, name))
    const files: FoundFile[] = []
    const storage = await this.plan.locate(path, this.context)
    try {
      for await (const file of storage.list(folder, { depth: 1, prefix, skip, lenient: true })) {
        if (!isListed(file.realPath)) files.push(file)
      }
    } catch (error) {
      if (!(error instanceof Forbidden)) throw error
    }
    this.neighbours.set(folder + prefix, files)
    return files
  }
}
