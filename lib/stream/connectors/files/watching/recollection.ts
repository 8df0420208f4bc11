import { isDeepStrictEqual } from 'node:util'
import type { Archive, ArchiveAddress, Archived } from '../../../engine/api/own-listing.js'
import { RollCall } from '../../../engine/operators/roll-call.js'
import { isS3 } from '../../storage/locate.js'
import type { FoundFile } from '../../storage/storage.js'
import { checkVersion } from '../../stored-version.js'
import type { Stretch } from '../stretch.js'
import { unpackedPath } from './rotated-names.js'
import {
  type Dormant,
  type Glimpse,
  isDue,
  isSameVersion,
  type Place,
  type Remembered,
  type Sighting,
  WATCHED_FORMAT,
  type WatchedSplit,
} from './stored.js'

/** A dormant split, and whether this look has found its file as it was. */
export interface Recollected extends Dormant {
  isThere: boolean
}

/** What one look finds of its files in the subtask's archive, and what it leaves there. */
export class Recollection {
  private readonly roll = new RollCall()

  constructor(
    private readonly archive: Archive<Remembered>,
    private readonly follow: boolean,
  ) {}

  owns(lineage: string): boolean {
    return this.archive.ownerOf(lineage) !== undefined
  }

  prefetchGlimpses(files: FoundFile[]): Promise<void> {
    return this.archive.prefetch(files.filter(({ path }) => !isS3(path)).map((file) => this.glimpseAddress(file)))
  }

  glimpseOf(file: Sighting): Glimpse | undefined {
    return this.archive.get(this.glimpseAddress(file))?.value as Glimpse | undefined
  }

  /** Notes that a file on a disk is listed. */
  noteGlimpse(file: Sighting, glimpse: Glimpse): void {
    const address = this.glimpseAddress(file)
    const earlier = this.archive.get(address)
    this.roll.mark(earlier && isDeepStrictEqual(earlier.value, glimpse) ? earlier : this.archive.put(address, glimpse))
  }

  /** What this look has seen at the place where a file on a disk really lies. */
  glimpsedAt(file: Place): Glimpse | undefined {
    return this.marked(this.glimpseAddress(file)) as Glimpse | undefined
  }

  /** Their lineages must be the subtask's, as must all that follow. */
  prefetchDormant(files: { file: Place; lineage: string }[]): Promise<void> {
    return this.archive.prefetch(files.map(({ file, lineage }) => this.addressAt(file.path, lineage)))
  }

  /** Whether it is the file of a dormant split, unchanged, and so needs nothing more of this look. */
  recognise(file: FoundFile, lineage: string): boolean {
    const entry = this.archive.get(this.addressAt(file.path, lineage)) as Archived<Dormant> | undefined
    if (!entry) return false
    const { split, position } = entry.value
    checkVersion(split, WATCHED_FORMAT)
    const { changedMs, path, realPath = path } = split.file
    if (!isSameVersion(split.file, file) || changedMs !== file.changedMs || realPath !== file.realPath) return false
    if (isDue(file, position, this.follow)) return false
    this.roll.mark(entry)
    return true
  }

  hasDormant(path: string, lineage: string): boolean {
    return this.archive.get(this.addressAt(path, lineage)) !== undefined
  }

  hasRecognised(path: string, lineage: string): boolean {
    return this.marked(this.addressAt(path, lineage)) !== undefined
  }

  /** Once all is listed, gives the dormant splits in a stretch and at its edges, and drops what is of no more use. */
  async *dormant({ after, until }: Stretch): AsyncGenerator<Recollected[]> {
    for await (const page of this.archive.pages(after && unpackedPath(after), until && `${until}/`)) {
      const dormant: Recollected[] = []
      for (const entry of page) {
        const isThere = this.roll.has(entry)
        if ('split' in entry.value) dormant.push({ ...entry.value, isThere })
        else if (!isThere) this.archive.remove(entry.address)
      }
      yield dormant
    }
  }

  forget(split: WatchedSplit): void {
    this.archive.remove(this.addressOf(split))
  }

  /** A split that was woken and rests again as it was costs no write. */
  replace(woken: Dormant[], resting: Dormant[]): void {
    const unwritten = new Map(resting.map((each) => [each.split.id, each]))
    for (const { split, position } of woken) {
      if (isDeepStrictEqual(unwritten.get(split.id), { split, position })) unwritten.delete(split.id)
      else this.forget(split)
    }
    for (const each of unwritten.values()) this.archive.put(this.addressOf(each.split), each)
  }

  private marked(address: ArchiveAddress): Remembered | undefined {
    const entry = this.archive.get(address)
    return entry && this.roll.has(entry) ? entry.value : undefined
  }

  private glimpseAddress({ path, realPath = path }: Place): ArchiveAddress {
    return [`?${realPath}`, this.archive.home]
  }

  private addressAt(path: string, lineage: string): ArchiveAddress {
    return [`${path}\0${lineage}`, this.archive.ownerOf(lineage) as string]
  }

  /** One that is gone leaves its path to another. */
  private addressOf({ id, file, lineage, gone }: WatchedSplit): ArchiveAddress {
    const [key, owner] = this.addressAt(file.path, lineage)
    return [gone ? `${key}\0${id}` : key, owner]
  }
}
