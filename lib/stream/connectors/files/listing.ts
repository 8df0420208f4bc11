import { InputError } from '../../../core/protocol/failure.js'
import type { TaskContext } from '../../engine/api/task-context.js'
import { absolutePath, isS3, type StorageLocator } from '../storage/locate.js'
import { type FoundFile, isHidden, type ListedFile, type ListOptions, type Storage } from '../storage/storage.js'
import type { OmissionKind } from './omissions.js'

const WILDCARD = /[*?[{]/

export interface ListPlan {
  paths: readonly string[]
  locate: StorageLocator
  includeHidden: boolean
}

/** A watched path must be there when the job first starts, and may be away later, as in the middle of a rotation. */
export type ListMode = 'once' | 'first-look' | 'later-look'

export interface FileListing {
  files: FoundFile[]
  /** By path. */
  leftOut: Map<string, OmissionKind>
  /** Files were being renamed or removed meanwhile, so one that is there may have been missed. */
  stirred: boolean
}

/** The part of a path before any wildcard: a file, or the folder that a pattern is tried in. */
export function baseOf(given: string): string {
  const wildcard = given.search(WILDCARD)
  return wildcard < 0 ? given : given.slice(0, given.lastIndexOf('/', wildcard) + 1)
}

class Lister {
  readonly leftOut = new Map<string, OmissionKind>()
  stirred = false

  constructor(
    private readonly plan: ListPlan,
    private readonly mode: ListMode,
    private readonly context: TaskContext,
  ) {}

  async expand(given: string): Promise<FoundFile[]> {
    const { mode, context } = this
    const storage = await this.plan.locate(given, context)
    const path = absolutePath(given, context)
    const file = await storage.stat(path)
    if (file) return [file]
    if (await storage.isFolder(path)) {
      const files = await this.sorted(storage, path, { depth: Number.POSITIVE_INFINITY, skip: isHidden }, () => true)
      if (files.length === 0 && mode === 'once') context.warn(`${path} holds no files to read.`)
      return files
    }
    if (WILDCARD.test(given)) {
      const files = await this.matching(storage, given)
      if (files.length === 0 && mode === 'once') throw new InputError(`No file matches ${path}.`)
      return files
    }
    if (mode === 'once' || (mode === 'first-look' && !isS3(path))) {
      throw new InputError(`There is no file or folder at ${path}.`)
    }
    if (!isS3(path)) context.warn(`There is no file or folder at ${path}. It is read when it is back.`)
    return []
  }

  /** Only what the user wrote is a pattern: the folder that it is resolved from may have any characters in its name. */
  private async matching(storage: Storage, given: string): Promise<FoundFile[]> {
    const { default: picomatch } = await import('picomatch')
    const base = baseOf(given)
    const pattern = given.slice(base.length)
    const parts = pattern.split('/')
    const named = parts.filter(isHidden).map((part) => picomatch(part))
    const options: ListOptions = {
      depth: pattern.includes('**') ? Number.POSITIVE_INFINITY : parts.length,
      skip: (part) => isHidden(part) && !named.some((matches) => matches(part)),
      prefix: /^[\w=.-]*/.exec(pattern)?.[0],
    }
    const matches = picomatch(pattern, { dot: this.plan.includeHidden })
    return this.sorted(storage, absolutePath(base, this.context), options, (name) => matches(name))
  }

  private async sorted(
    storage: Storage,
    folder: string,
    options: ListOptions,
    keep: (name: string) => boolean,
  ): Promise<FoundFile[]> {
    const files = storage.list(folder, {
      ...options,
      ...(this.plan.includeHidden && { skip: () => false }),
      lenient: this.mode !== 'once',
      onUnlisted: (path, why) => {
        if (why === 'vanished') this.stirred = true
        else this.leftOut.set(path, why === 'skipped' ? 'hidden' : why === 'outside' ? 'unmatched' : why)
      },
    })
    const kept: ListedFile[] = []
    for await (const file of files) {
      if (keep(file.name)) kept.push(file)
      else this.leftOut.set(file.path, 'unmatched')
    }
    const naturally = new Intl.Collator('en', { numeric: true })
    return kept.sort((a, b) => naturally.compare(a.name, b.name))
  }
}

/** What one path leaves out, another may take in. */
function forgetTaken(leftOut: FileListing['leftOut'], files: FoundFile[]): void {
  if (leftOut.size === 0) return
  for (const { path } of files) {
    for (let end = path.length; end > 0; end = path.lastIndexOf('/', end - 1)) leftOut.delete(path.slice(0, end))
  }
}

/** How much of the end of its path is free of links. Of a file's names, the one with its own folders says most. */
function directness({ path, realPath }: FoundFile): number {
  let length = 0
  while (length < path.length && path.at(-1 - length) === realPath.at(-1 - length)) length++
  return length
}

/** The files that paths, folders and globs stand for, each once, in the order given and then by name. */
export async function listFiles(plan: ListPlan, mode: ListMode, context: TaskContext): Promise<FileListing> {
  const lister = new Lister(plan, mode, context)
  const found: FoundFile[][] = []
  for (const given of plan.paths) found.push(await lister.expand(given))
  const { leftOut } = lister
  const all = found.flat()
  forgetTaken(leftOut, all)
  const files = new Map<string, FoundFile>()
  for (const file of all) {
    // A watched file may be renamed while it is listed, and so be seen under both its names.
    const key = mode !== 'once' && file.identity ? `${file.device}:${file.identity}` : file.realPath
    const other = files.get(key)
    const [kept, alias] = !other || directness(file) > directness(other) ? [file, other] : [other, file]
    files.set(key, kept)
    if (!alias || alias.path === kept.path) continue
    if (alias.linked || alias.realPath === kept.realPath) leftOut.set(alias.path, 'alias')
    else lister.stirred = true
  }
  return { files: [...files.values()], leftOut, stirred: lister.stirred }
}
