import type { FoundFile } from '../../storage/storage.js'
import { isNamedAfter, mayRotateTo, type RotatedName, rotatedName, unpackedPath } from './rotated-names.js'
import type { Sighting } from './stored.js'

/** Tells at once whether any of many names may be a rotation of another. */
class Rotations {
  private readonly logs = new Set<string>()
  /** One name of each shape, by stem. */
  private readonly stems = new Map<string, Map<string, RotatedName>>()

  add(name: RotatedName): void {
    this.logs.add(name.log)
    const shapes = this.stems.get(name.stem) ?? new Map<string, RotatedName>()
    this.stems.set(name.stem, shapes.set(`${name.numbers} ${name.compressed}`, name))
  }

  mayComeFrom(from: RotatedName): boolean {
    return (
      this.logs.has(from.log) || [...(this.stems.get(from.stem)?.values() ?? [])].some((to) => mayRotateTo(from, to))
    )
  }
}

/**
 * The new and changed files of one lineage. It says which dormant splits a `Succession` needs in order to tell what
 * they are, and may name too many.
 */
export class Relatives {
  private readonly byIdentity = new Map<string, FoundFile>()
  private readonly paths = new Set<string>()
  /** Their real paths, less any `.gz`. */
  private readonly unpacked = new Set<string>()
  private readonly all = new Rotations()
  /** Of those that may be copies in the making. */
  private readonly unfinished = new Rotations()
  private readonly unfinishedNames: RotatedName[] = []
  private readonly unfinishedPlain = new Set<string>()

  constructor(files: FoundFile[], isRecent: (file: Sighting) => boolean) {
    for (const file of files) {
      if (file.identity) this.byIdentity.set(file.identity, file)
      this.paths.add(file.path)
      this.unpacked.add(unpackedPath(file.realPath))
      const name = rotatedName(file.realPath)
      this.all.add(name)
      if (!isRecent(file) && !(name.compressed && file.identity)) continue
      this.unfinished.add(name)
      this.unfinishedNames.push(name)
      this.unfinishedPlain.add(name.plain)
    }
  }

  /** The same file, perhaps under another name. */
  sameAs({ identity }: Sighting): FoundFile | undefined {
    return identity === undefined ? undefined : this.byIdentity.get(identity)
  }

  /** Whether one is in the place of a file, or may be that file under another name, packed or unpacked. */
  mayBe(file: Sighting): boolean {
    const { path, realPath = path } = file
    return this.sameAs(file) !== undefined || this.paths.has(path) || this.unpacked.has(unpackedPath(realPath))
  }

  /** Whether one may be a copy in the making of a file that is still there. */
  mayBeCopyOf({ path, realPath = path }: Sighting): boolean {
    if (this.unfinishedNames.length === 0) return false
    const name = rotatedName(realPath)
    if (name.compressed) return this.unfinishedPlain.has(name.plain)
    return this.unfinished.mayComeFrom(name) || this.unfinishedNames.some((copy) => isNamedAfter(name, copy))
  }

  mayBeRotationOf({ path, realPath = path }: Sighting): boolean {
    return this.all.mayComeFrom(rotatedName(realPath))
  }
}
