import type { FoundFile } from '../../storage/storage.js'
import { readThrough } from '../contents.js'
import { compare, type Likeness } from './fingerprint.js'
import type { Inspector } from './inspector.js'
import { isNamedAfter, mayRotateTo, type RotatedName, rotatedName } from './rotated-names.js'
import { isSameVersion, isUnopened, type Sighting, type Tracked } from './stored.js'

export interface Successor {
  file: FoundFile
  strayed?: true
  shortened?: true
}

/** What a listing found beyond the files of one lineage. */
export interface Surroundings {
  /** Whether it has changed so lately that it may be a copy in the making. */
  isRecent(file: Sighting): boolean
  /** Whether there is a file at its path, whatever that holds. */
  isOccupied(file: Sighting): boolean
  /** Whether that very file is still at its path, whatever it holds. */
  isInPlace(file: Sighting): boolean
  /** The files of the lineage that lie beside a split's own, are not listed, and may be what became of it. */
  straysOf(tracked: Tracked): Promise<FoundFile[]>
}

/** A file changed while it was looked at. The next listing will tell. */
export class Undecided extends Error {}

const knownBytes = ({ position }: Tracked): number => position?.fingerprint?.bytes ?? 0

const anchorOf = ({ identity, path }: Sighting): string => identity ?? path

/** Works out which of the files of one lineage is which of its splits, and which are new. */
export class Succession {
  readonly successors = new Map<Tracked, Successor>()
  /** By anchor, since a file that is renamed meanwhile may be seen under two names. */
  private readonly taken = new Set<string>()
  private readonly names = new Map<Sighting, RotatedName>()
  private beingRead: Sighting[] = []
  private plainFiles: FoundFile[] | undefined

  constructor(
    private readonly files: FoundFile[],
    private readonly surroundings: Surroundings,
    private readonly inspector: Inspector,
  ) {}

  /** Tries the surest evidence first, for every split, since a later kind may fit a file that is another's. */
  async settle(all: Tracked[]): Promise<void> {
    const isMissing = ({ split }: Tracked): number => Number(split.missingSinceMs !== undefined)
    let open = all.toSorted((a, b) => isMissing(a) - isMissing(b))
    this.beingRead = all.filter(({ finished }) => !finished).map(({ split }) => split.file)
    const byAnchor = new Map(this.files.map((file) => [anchorOf(file), file]))
    const tryEach = async (find: (tracked: Tracked) => Promise<Successor | undefined>): Promise<void> => {
      for (const tracked of open) {
        const successor = await find(tracked)
        if (!successor) continue
        this.successors.set(tracked, successor)
        this.taken.add(anchorOf(successor.file))
      }
      open = open.filter((tracked) => !this.successors.has(tracked))
    }
    await tryEach((tracked) => this.itself(tracked, byAnchor.get(anchorOf(tracked.split.file))))
    // The less that is known of a split, the more files fit it.
    open.sort((a, b) => knownBytes(b) - knownBytes(a))
    const free = this.files.filter((file) => !this.taken.has(anchorOf(file)))
    const strays = new Map<Tracked, FoundFile[]>()
    for (const tracked of open) strays.set(tracked, tracked.split.gone ? [] : await this.surroundings.straysOf(tracked))
    const candidates = (tracked: Tracked): FoundFile[] => [...free, ...(strays.get(tracked) ?? [])]
    await tryEach((tracked) => {
      const anchor = anchorOf(tracked.split.file)
      return this.itself(
        tracked,
        strays.get(tracked)?.find((file) => anchorOf(file) === anchor),
      )
    })
    await tryEach((tracked) => this.copy(tracked, candidates(tracked), ['same', 'longer']))
    await tryEach((tracked) => this.replacement(tracked, free))
    await tryEach(async (tracked) => {
      if (tracked.split.gone || !this.surroundings.isInPlace(tracked.split.file)) return undefined
      const successor = await this.copy(tracked, candidates(tracked), ['shorter'])
      return successor && { ...successor, shortened: true }
    })
    for (const [tracked, successor] of this.successors) {
      if (strays.get(tracked)?.includes(successor.file)) successor.strayed = true
    }
  }

  /** The files that are no split's, less those that may yet turn out to be. */
  async newFiles(): Promise<FoundFile[]> {
    const files: FoundFile[] = []
    for (const file of this.files) {
      if (!this.taken.has(anchorOf(file)) && !(await this.isCopyInTheMaking(file))) files.push(file)
    }
    return files
  }

  /** The same file on a disk, or the same key on S3, if it still starts as it did. */
  private async itself(tracked: Tracked, file: FoundFile | undefined): Promise<Successor | undefined> {
    if (!file || this.taken.has(anchorOf(file))) return undefined
    const { split, position } = tracked
    // What is put where a file was seen to be gone is new, unless a time of birth says otherwise.
    if (split.gone && (!file.identity || file.identity.endsWith('@0'))) return undefined
    if (split.shortened && isSameVersion(split.file, file)) return { file, shortened: true }
    const likeness = await this.likeness(tracked, file)
    // An object's ETag covers the bytes that a fingerprint does not.
    const isOverwritten =
      !file.identity && position && file.size === position.file.size && file.stamp !== position.file.stamp
    return likeness === 'longer' || (likeness === 'same' && !isOverwritten) ? { file } : undefined
  }

  /** What copying or compression has made of it. */
  private async copy(tracked: Tracked, files: FoundFile[], wanted: Likeness[]): Promise<Successor | undefined> {
    const earlier = tracked.split.file
    // On a disk, a rotation that neither renames nor compresses leaves the original there, truncated.
    const mayBeCopied = !earlier.identity || this.surroundings.isOccupied(earlier)
    for (const file of files) {
      if (this.taken.has(anchorOf(file)) || file.path === earlier.path) continue
      const [from, to] = [this.nameOf(earlier), this.nameOf(file)]
      const isRotated = mayRotateTo(from, to) && (mayBeCopied || from.compressed !== to.compressed)
      // A move to another disk is a copy that keeps its name and its time.
      const isMoved = from.plain === to.plain && file.identity !== undefined && isAsOld(earlier, file)
      const isSaved = !wanted.includes('shorter') && this.mayBeSavedAs(tracked, file)
      if (!(isRotated || isMoved || isSaved) || !wanted.includes(await this.likeness(tracked, file))) continue
      if (!(await this.fitsAnother(file, knownBytes(tracked)))) return { file }
    }
    return undefined
  }

  /** Under a name that is no rotation's, a copy is known only in the look that finds other contents in its place. */
  private mayBeSavedAs({ split, position }: Tracked, file: FoundFile): boolean {
    const earlier = split.file
    if (split.gone || !earlier.identity || !position?.fingerprint) return false
    const [from, to] = [this.nameOf(earlier), this.nameOf(file)]
    if (to.compressed && !from.compressed) return this.surroundings.isOccupied(earlier)
    return this.surroundings.isInPlace(earlier) && isNamedAfter(from, to)
  }

  /** Another file under its name, as rsync or an editor leaves one. If that is as long and is newer, it is a new file. */
  private async replacement(tracked: Tracked, files: FoundFile[]): Promise<Successor | undefined> {
    const { split } = tracked
    const file = files.find(({ path }) => path === split.file.path)
    if (!file?.identity || split.gone || this.taken.has(anchorOf(file))) return undefined
    const likeness = await this.likeness(tracked, file)
    return likeness === 'longer' || (likeness === 'same' && isAsOld(split.file, file)) ? { file } : undefined
  }

  /** Any file fits a split of which nothing has been read. */
  private async likeness({ position }: Tracked, file: FoundFile): Promise<Likeness> {
    if (!position || isUnopened(position)) return 'longer'
    if (isSameVersion(position.file, file)) return 'same'
    const { fingerprint } = position
    if (!fingerprint)
      return file.identity === position.file.identity && file.size === position.file.size ? 'same' : 'other'
    const likeness = await this.inspector.look(file, (contents) => compare(contents, fingerprint))
    if (likeness === 'changed' || likeness === 'forbidden') throw new Undecided()
    return likeness === 'cut-short' || likeness === 'other-packing' ? 'other' : likeness
  }

  /** Whether it is a fresh copy of a file that is still there, by more than so many of the bytes read of that. */
  private async fitsAnother(file: FoundFile, bytes: number): Promise<boolean> {
    if (!this.surroundings.isRecent(file)) return false
    for (const [tracked, { file: original }] of this.successors) {
      if (knownBytes(tracked) <= bytes || !this.mayBeOriginal(original, file)) continue
      if (['same', 'longer'].includes(await this.likeness(tracked, file))) return true
    }
    return false
  }

  private mayBeOriginal(original: FoundFile, copy: FoundFile): boolean {
    const [from, to] = [this.nameOf(original), this.nameOf(copy)]
    if (!mayRotateTo(from, to) && (from.plain === to.plain || !isNamedAfter(from, to))) return false
    if (from.compressed) return from.plain === to.plain
    // A busy original may have grown between the moments at which the two were listed.
    return to.compressed || copy.size <= original.size || this.surroundings.isRecent(original)
  }

  private async isCopyInTheMaking(file: FoundFile): Promise<boolean> {
    if (this.files.length === 1) return false
    const name = this.nameOf(file)
    const isFresh = this.surroundings.isRecent(file)
    if (!isFresh && !(name.compressed && file.identity)) return false
    // More may have been read of such a file than this listing knows.
    if (isFresh && this.beingRead.some((original) => mayRotateTo(this.nameOf(original), name))) return true
    if (await this.fitsAnother(file, 0)) return true
    this.plainFiles ??= this.files.filter((other) => !this.nameOf(other).compressed)
    for (const other of name.compressed ? this.plainFiles : this.files) {
      if (!this.mayBeOriginal(other, file)) continue
      const original = await this.inspector.look(other, ({ head }) => head)
      const isCopy = await this.inspector.look(file, async (contents) => {
        const { head } = contents
        if (typeof original === 'string') return isFresh
        const length = Math.min(head.length, original.length)
        if (head.compare(original, 0, length, 0, length) !== 0) return false
        // A compression that has stalled shows by being cut short.
        if (!isFresh) await readThrough(contents, 0)
        return isFresh
      })
      if (isCopy !== false) return true
    }
    return false
  }

  private nameOf(file: Sighting): RotatedName {
    const name = this.names.get(file) ?? rotatedName(file.realPath ?? file.path)
    this.names.set(file, name)
    return name
  }
}

/** Some tools and disks keep only whole seconds of a time that they preserve. */
function isAsOld(original: Sighting, copy: Sighting): boolean {
  const [originalMs, copyMs] = [original.modifiedMs, copy.modifiedMs]
  return Math.abs(originalMs - copyMs) < 1 || copyMs === Math.floor(originalMs / 1000) * 1000
}
