import type { Ports } from '../../core/ports/control.js'
import type { ByteRange, ObjectStore } from '../../core/ports/worker.js'
import { InputError } from '../../core/protocol/failure.js'
import type { FileSource } from '../../core/protocol/requests.js'
import { blocksOf, type Chunks, readContent, writeSegment } from './contents.js'
import { Entries, type Entry, type FileAttributes } from './entries.js'
import { FileError } from './errors.js'
import { type Path, pathOfUrl, pathText } from './path.js'
import { Trash } from './trash.js'

const MAX_RACES = 8
const COPIES_AT_ONCE = 8
const MAX_SEGMENTS = 1000
const ABANDONED_UPLOAD_MS = 86_400_000

const ROOT: Entry = {
  parentId: '',
  name: '',
  id: '0'.repeat(32),
  type: 'DIRECTORY',
  bytes: 0,
  segments: '',
  owner: 'millrace',
  group: 'supergroup',
  permission: '755',
  replication: 0,
  modifiedAtMs: 0,
  accessedAtMs: 0,
}

export interface FilePorts extends Pick<Ports, 'table' | 'now' | 'randomId' | 'warn'> {
  objects: ObjectStore & { copy(from: string, to: string): Promise<boolean> }
}

export interface Creation {
  owner: string
  permission?: string
  replication?: number
  overwrite?: boolean
  /** True by default. */
  createParents?: boolean
}

/** An outcome, or undefined if another request got in the way. */
type Try<Outcome> = () => Promise<Outcome | undefined>

function missing(path: Path): never {
  throw new FileError('missing', `File does not exist: ${pathText(path)}`)
}

async function untilUndisturbed<Outcome>(path: Path, once: Try<Outcome>): Promise<Outcome> {
  for (let race = 0; race < MAX_RACES; race++) {
    const outcome = await once()
    if (outcome !== undefined) return outcome
  }
  throw new FileError('refused', `Other requests keep changing ${pathText(path)}. Try again.`)
}

/** A file system with its tree in the table and its bytes in the bucket. A file appears whole or not at all. */
export class FileStore implements FileSource {
  private readonly entries: Entries
  private readonly trash: Trash

  constructor(private readonly ports: FilePorts) {
    this.entries = new Entries(ports.table, ports.now)
    this.trash = new Trash(ports, this.entries)
  }

  async find(path: Path): Promise<Entry | undefined> {
    return (await this.walk(path))[path.length]
  }

  async status(path: Path): Promise<Entry> {
    return (await this.find(path)) ?? missing(path)
  }

  async file(path: Path): Promise<Entry> {
    const entry = await this.status(path)
    if (entry.type !== 'FILE') throw new FileError('missing', `Path is not a file: ${pathText(path)}`)
    return entry
  }

  /** In the order of the names' bytes. */
  children(directory: Entry, limit: number, after?: string): Promise<Entry[]> {
    return this.entries.children(directory.id, limit, after)
  }

  read(file: Entry, range: ByteRange = { offset: 0, length: file.bytes }): AsyncGenerator<Uint8Array> {
    return readContent(this.ports.objects, file, range)
  }

  async makeDirectories(path: Path, creation: Creation): Promise<void> {
    if ((await this.find(path))?.type === 'FILE') {
      throw new FileError('exists', `Path is not a directory: ${pathText(path)}`)
    }
    await this.directory(path, creation)
  }

  async create(path: Path, chunks: Chunks, creation: Creation): Promise<void> {
    const { objects, table, now, randomId } = this.ports
    // So that a long upload is refused before it is sent, and not after.
    await this.placeForFile(path, creation)
    const file = { id: randomId(), type: 'FILE', bytes: 0 } as const
    const note = await this.trash.add(file, ABANDONED_UPLOAD_MS)
    const bytes = await writeSegment(objects, file, '0', chunks)
    await table.delete(note)
    const publish = async (): Promise<true | undefined> => {
      const { parent, existing } = await this.placeForFile(path, creation)
      if (existing && !(await this.entries.settle(existing))) return undefined
      // A local resource is checked by this time, so two versions never share one.
      const modifiedAtMs = Math.max(now(), (existing?.modifiedAtMs ?? 0) + 1)
      const { owner, permission = '644', replication = 1 } = creation
      const attributes = { owner, group: parent.group, permission, replication, modifiedAtMs, accessedAtMs: now() }
      const place = { parentId: parent.id, name: path.at(-1) as string }
      const entry = { ...file, ...place, ...attributes, bytes, segments: `0:${bytes}` }
      if (!(await this.entries.put(entry, existing))) return undefined
      await Promise.all([this.touch(parent), existing && this.trash.add(existing)])
      return true
    }
    await untilUndisturbed(path, publish).catch(async (error) => {
      // After any other error the entry may have been written.
      if (error instanceof FileError) await this.trash.add(file)
      throw error
    })
    await this.trash.empty()
  }

  async append(path: Path, chunks: Chunks): Promise<void> {
    const { objects, now, randomId } = this.ports
    const before = await this.file(path)
    if (before.segments.split(',').length >= MAX_SEGMENTS) {
      throw new FileError('refused', `${pathText(path)} was written in ${MAX_SEGMENTS} pieces, which is the limit.`)
    }
    const segmentId = randomId().slice(0, 12)
    const bytes = await writeSegment(objects, before, segmentId, chunks)
    if (bytes === 0) return
    await untilUndisturbed(path, async () => {
      const file = await this.file(path)
      if (file.id !== before.id) throw new FileError('refused', `${pathText(path)} was replaced during the append.`)
      if (file.segments.includes(`,${segmentId}:`)) return true
      const longer = {
        ...file,
        bytes: file.bytes + bytes,
        segments: `${file.segments},${segmentId}:${bytes}`,
        modifiedAtMs: Math.max(now(), file.modifiedAtMs + 1),
      }
      return ((await this.entries.settle(file)) && (await this.entries.put(longer, file))) || undefined
    })
  }

  async change(path: Path, changes: Partial<FileAttributes>): Promise<void> {
    if (path.length === 0) throw new FileError('refused', 'The root directory cannot be changed.')
    await untilUndisturbed(path, async () => {
      const entry = await this.status(path)
      if (Object.keys(changes).length === 0) return true
      return ((await this.entries.settle(entry)) && (await this.entries.change(entry, changes))) || undefined
    })
  }

  /** `to` is the new path itself, and its parent must exist. `overwrite` replaces a file or an empty directory. */
  async rename(from: Path, to: Path, overwrite: boolean): Promise<void> {
    if (from.every((name, index) => name === to[index])) {
      const problem = from.length === to.length ? 'exists' : 'refused'
      throw new FileError(problem, `Cannot move ${pathText(from)} to ${pathText(to)}, which is itself or inside it.`)
    }
    await untilUndisturbed(from, async () => {
      const [sources, targets] = await Promise.all([this.walk(from), this.walk(to)])
      const [entry = missing(from), replaced] = [sources[from.length], targets[to.length]]
      if (replaced && (!overwrite || replaced.type !== entry.type || replaced === ROOT)) {
        throw new FileError('exists', `The destination ${pathText(to)} already exists.`)
      }
      const parent = this.parentIn(targets, to)
      if (replaced) await this.checkEmpty(replaced, to)
      const involved = [entry, ...targets]
      for (const each of involved) if (!(await this.entries.settle(each))) return undefined
      const isSafe = async (): Promise<boolean> => {
        const ancestors = await this.walk(to.slice(0, -1))
        return ancestors.at(-1)?.id === parent.id && ancestors.every(({ movingTo }) => movingTo === undefined)
      }
      const place = { parentId: parent.id, name: to.at(-1) as string }
      if (!(await this.entries.move(entry, place, replaced, isSafe))) return undefined
      await Promise.all([this.touch(parent), this.touch(sources.at(-2)), replaced && this.trash.add(replaced)])
      return true
    })
    if (overwrite) await this.trash.empty()
  }

  /** False if there is nothing to delete. A whole tree goes from view at once. */
  async delete(path: Path, recursive: boolean): Promise<boolean> {
    const isDeleted = await untilUndisturbed(path, async () => {
      const trail = await this.walk(path)
      const entry = trail[path.length]
      if (entry && !recursive) await this.checkEmpty(entry, path)
      if (!entry || entry === ROOT) return false
      if (!((await this.entries.settle(entry)) && (await this.entries.delete(entry)))) return undefined
      await Promise.all([this.trash.add(entry), this.touch(trail.at(-2))])
      return true
    })
    await this.trash.empty()
    return isDeleted
  }

  async copy(
    source: string,
    objectKey: string,
  ): Promise<{ modifiedAtMs: number; bytes: number; blocks: number } | undefined> {
    const { objects } = this.ports
    const file = await this.find(pathOfUrl(source))
    if (!file) return undefined
    if (file.type !== 'FILE') throw new InputError(`${source} is a directory. Pack it, and submit it as an ARCHIVE.`)
    const blocks = blocksOf(file)
    for (let start = 0; start < blocks.length; start += COPIES_AT_ONCE) {
      const some = blocks.slice(start, start + COPIES_AT_ONCE)
      const copied = await Promise.all(some.map(({ key }, index) => objects.copy(key, `${objectKey}/${start + index}`)))
      if (copied.includes(false)) throw new InputError(`Resource ${source} changed on src filesystem.`)
    }
    return { modifiedAtMs: file.modifiedAtMs, bytes: file.bytes, blocks: blocks.length }
  }

  /** The root, and then each entry along the path for as far as they exist. */
  private async walk(path: Path): Promise<Entry[]> {
    const trail = [ROOT]
    for (const name of path) {
      const parent = trail.at(-1) as Entry
      const entry = parent.type === 'DIRECTORY' && (await this.entries.get({ parentId: parent.id, name }))
      if (!entry) break
      trail.push(entry)
    }
    return trail
  }

  private parentIn(trail: Entry[], path: Path): Entry {
    const file = trail.slice(0, path.length).findIndex(({ type }) => type === 'FILE')
    if (file >= 0) throw new FileError('not-a-directory', `${pathText(path.slice(0, file))} is not a directory.`)
    const parent = trail[path.length - 1]
    if (!parent) throw new FileError('missing', `Parent directory does not exist: ${pathText(path.slice(0, -1))}`)
    return parent
  }

  /** Makes what is missing. Only the last directory gets the permission that was asked for. */
  private async directory(path: Path, { owner, permission = '755' }: Creation): Promise<Entry> {
    let parent = ROOT
    for (const [index, name] of path.entries()) {
      const place = { parentId: parent.id, name }
      const entry = await untilUndisturbed(path, async () => {
        const existing = await this.entries.get(place)
        if (existing) return existing
        const attributes = { owner, group: parent.group, permission: index === path.length - 1 ? permission : '755' }
        const made = { ...ROOT, ...place, ...attributes, id: this.ports.randomId(), modifiedAtMs: this.ports.now() }
        if (!(await this.entries.put(made))) return undefined
        await this.touch(parent)
        return made
      })
      if (entry.type !== 'DIRECTORY') {
        throw new FileError('not-a-directory', `${pathText(path.slice(0, index + 1))} is not a directory.`)
      }
      parent = entry
    }
    return parent
  }

  /** Where a new file would go, and what it would replace. */
  private async placeForFile(path: Path, creation: Creation): Promise<{ parent: Entry; existing?: Entry }> {
    const { owner, overwrite, createParents = true } = creation
    const trail = await this.walk(path)
    const existing = trail[path.length]
    if (existing?.type === 'DIRECTORY')
      throw new FileError('exists', `${pathText(path)} already exists as a directory.`)
    if (existing && !overwrite) {
      throw new FileError('exists', `${pathText(path)} already exists. Pass overwrite=true to replace it.`)
    }
    const needsParents = createParents && trail.length < path.length
    const parent = needsParents ? await this.directory(path.slice(0, -1), { owner }) : this.parentIn(trail, path)
    return { parent, existing }
  }

  private async checkEmpty(entry: Entry, path: Path): Promise<void> {
    if (entry.type === 'DIRECTORY' && (await this.children(entry, 1)).length > 0) {
      throw new FileError('not-empty', `${pathText(path)} is non empty: Directory is not empty`)
    }
  }

  private async touch(directory: Entry | undefined): Promise<void> {
    if (directory && directory !== ROOT) await this.entries.change(directory, { modifiedAtMs: this.ports.now() })
  }
}
