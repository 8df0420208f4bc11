import { InputError } from '../../../core/protocol/failure.js'
import type { TaskContext } from '../../engine/api/task-context.js'
import { absolutePath, isS3, type StorageLocator } from '../storage/locate.js'
import { childPath, type FoundFile, isHidden, type ListOptions, type Storage } from '../storage/storage.js'
import type { OmissionKind } from './omissions.js'
import { compareKeys, type Stretch } from './stretch.js'

const WILDCARD = /[*?[{]/
const NATURALLY = new Intl.Collator('en', { numeric: true })

export interface ListPlan {
  paths: readonly string[]
  locate: StorageLocator
  includeHidden: boolean
}

/** A watched path must be there when the job first starts, and may be away later, as in the middle of a rotation. */
export type ListMode = 'once' | 'first-look' | 'later-look'

export interface RankedFile extends FoundFile {
  /** Which of the given paths led to it. */
  rank: number
}

export type LeaveOut = (path: string, kind: OmissionKind) => void

/** What one given path stands for: a file, or those in a folder that it keeps, by their names from there. */
type Root = { base: string } & (
  | { file: FoundFile }
  | { storage: Storage; options: ListOptions; keep(name: string): boolean; ifEmpty(): void }
)

/** The part of a path before any wildcard: a file, or the folder that a pattern is tried in. */
export function baseOf(given: string): string {
  const wildcard = given.search(WILDCARD)
  return wildcard < 0 ? given : given.slice(0, given.lastIndexOf('/', wildcard) + 1)
}

/** In the order of the given paths, and then by name. */
export function inReadingOrder(a: RankedFile, b: RankedFile): number {
  return a.rank - b.rank || NATURALLY.compare(a.path, b.path)
}

/** Whether it would list a file at that path. */
function takes(root: Root, path: string): boolean {
  if ('file' in root) return root.file.path === path
  const folder = childPath(root.base, '')
  const name = path.slice(folder.length)
  return path.startsWith(folder) && root.keep(name) && !name.split('/').some(root.options.skip)
}

/** What the paths of all its files start with. */
const startOf = (root: Root): string => ('file' in root ? root.base : childPath(root.base, ''))

function overlap(roots: Root[]): boolean {
  const bases = roots.map(({ base }) => childPath(base, '')).sort()
  return bases.some((base, index) => bases[index + 1]?.startsWith(base))
}

/** Goes through the files that paths, folders and globs stand for, and holds on to none of them. */
export class Lister {
  /** Files were being renamed or removed meanwhile, so one that is there may have been missed. */
  stirred = false

  constructor(
    private readonly plan: ListPlan,
    private readonly mode: ListMode,
    private readonly leaveOut: LeaveOut,
    private readonly context: TaskContext,
  ) {}

  /**
   * In no particular order. A file comes once for each path or link that leads to it. Objects are listed only
   * within `stretch`, unless the paths overlap or lead to a disk as well.
   */
  async *files(stretch?: Stretch): AsyncGenerator<RankedFile> {
    const roots: Root[] = []
    for (const given of this.plan.paths) roots.push(...(await this.rootsOf(given)))
    const isApart = !overlap(roots)
    if (isApart && roots.every(({ base }) => isS3(base))) return yield* this.filesOf(roots, this.leaveOut, stretch)
    if (stretch) stretch.after = undefined
    if (isApart) return yield* this.filesOf(roots, this.leaveOut)
    // What one path leaves out, another may take in, or leave out as well.
    const leftOut = new Map<string, OmissionKind>()
    const entered = new Set<string>()
    const leaveOut: LeaveOut = (path, kind) => {
      const isTaken = (kind === 'hidden' || kind === 'unmatched') && roots.some((root) => takes(root, path))
      if (!isTaken) leftOut.set(path, kind)
    }
    for await (const file of this.filesOf(roots, leaveOut)) {
      const { path } = file
      for (let end = path.lastIndexOf('/'); end > 0; end = path.lastIndexOf('/', end - 1))
        entered.add(path.slice(0, end))
      yield file
    }
    for (const [path, kind] of leftOut) if (!entered.has(path)) this.leaveOut(path, kind)
  }

  /** Keeps one name of each file. */
  withoutAliases<F extends FoundFile>(all: F[]): F[] {
    const files = new Map<string, F>()
    const aliases = new Set<string>()
    for (const file of all) {
      // A watched file may be renamed while it is listed, and so be seen under both its names.
      const key = this.mode !== 'once' && file.identity ? `${file.device}:${file.identity}` : file.realPath
      const other = files.get(key)
      const [kept, alias] = !other || directness(file) > directness(other) ? [file, other] : [other, file]
      files.set(key, kept)
      if (!alias || alias.path === kept.path) continue
      if (alias.linked || alias.realPath === kept.realPath) aliases.add(alias.path)
      else this.stirred = true
    }
    for (const path of aliases) this.leaveOut(path, 'alias')
    return [...files.values()]
  }

  private async *filesOf(roots: Root[], leaveOut: LeaveOut, stretch?: Stretch): AsyncGenerator<RankedFile> {
    const ranked = [...roots.entries()]
    if (stretch) ranked.sort(([, a], [, b]) => compareKeys(startOf(a), startOf(b)))
    for (const [rank, root] of ranked) {
      const start = startOf(root)
      const after =
        !('file' in root) && stretch?.after?.startsWith(start) ? stretch.after.slice(start.length) : undefined
      if (stretch && after === undefined && !stretch.covers(start)) continue
      if ('file' in root) {
        if (stretch?.admit(start) === false) return
        yield { ...root.file, rank }
        continue
      }
      const files = root.storage.list(root.base, {
        ...root.options,
        after,
        lenient: this.mode !== 'once',
        onUnlisted: (path, why) => {
          if (why === 'vanished') this.stirred = true
          else leaveOut(path, why === 'skipped' ? 'hidden' : why === 'outside' ? 'unmatched' : why)
        },
      })
      let isEmpty = true
      for await (const file of files) {
        if (stretch?.admit(file.path) === false) return
        if (root.keep(file.name)) {
          isEmpty = false
          yield { ...file, rank }
        } else leaveOut(file.path, 'unmatched')
      }
      if (isEmpty && this.mode === 'once') root.ifEmpty()
    }
  }

  /** None if there is nothing at the path. */
  private async rootsOf(given: string): Promise<Root[]> {
    const { plan, mode, context } = this
    const storage = await plan.locate(given, context)
    const path = absolutePath(given, context)
    const file = await storage.stat(path)
    if (file) return [{ base: path, file }]
    if (await storage.isFolder(path)) {
      const options = { depth: Number.POSITIVE_INFINITY, skip: (part: string) => !plan.includeHidden && isHidden(part) }
      const ifEmpty = (): void => context.warn(`${path} holds no files to read.`)
      return [{ base: path, storage, options, keep: () => true, ifEmpty }]
    }
    if (WILDCARD.test(given)) return [await this.patternRoot(storage, given)]
    if (mode === 'once' || (mode === 'first-look' && !isS3(path))) {
      throw new InputError(`There is no file or folder at ${path}.`)
    }
    if (!isS3(path)) context.warn(`There is no file or folder at ${path}. It is read when it is back.`)
    return []
  }

  /** Only what the user wrote is a pattern: the folder that it is resolved from may have any characters in its name. */
  private async patternRoot(storage: Storage, given: string): Promise<Root> {
    const { plan, context } = this
    const { default: picomatch } = await import('picomatch')
    const base = baseOf(given)
    const pattern = given.slice(base.length)
    const parts = pattern.split('/')
    const named = parts.filter(isHidden).map((part) => picomatch(part))
    const matches = picomatch(pattern, { dot: plan.includeHidden })
    return {
      base: absolutePath(base, context),
      storage,
      options: {
        depth: pattern.includes('**') ? Number.POSITIVE_INFINITY : parts.length,
        skip: (part) => !plan.includeHidden && isHidden(part) && !named.some((isNamed) => isNamed(part)),
        prefix: /^[\w=.-]*/.exec(pattern)?.[0],
      },
      keep: (name) => matches(name),
      ifEmpty() {
        throw new InputError(`No file matches ${absolutePath(given, context)}.`)
      },
    }
  }
}

/** How much of the end of its path is free of links. Of a file's names, the one with its own folders says most. */
function directness({ path, realPath }: FoundFile): number {
  let length = 0
  while (length < path.length && path.at(-1 - length) === realPath.at(-1 - length)) length++
  return length
}

/** All of them, each once, in the order to read them in. */
export async function listFiles(plan: ListPlan, leaveOut: LeaveOut, context: TaskContext): Promise<FoundFile[]> {
  const lister = new Lister(plan, 'once', leaveOut, context)
  const files: RankedFile[] = []
  for await (const file of lister.files()) files.push(file)
  return lister.withoutAliases(files.sort(inReadingOrder))
}
