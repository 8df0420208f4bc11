import { type Dirent, type Stats, statSync } from 'node:fs'
import { opendir, realpath, stat } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { unlessMissing } from './disk-errors.js'
import { Forbidden, type FoundFile, type ListedFile, type ListOptions } from './storage.js'

const ENTRIES_AT_ONCE = 4096

let birthTimesAreReal: boolean | undefined

/** Where the system has no `statx`, Node gives the time of the last change as the time of birth. */
function birthOf({ birthtimeMs }: Stats): number {
  birthTimesAreReal ??= ['/', '/dev', process.execPath].some((path) => {
    const stats = statSync(path, { throwIfNoEntry: false })
    return stats?.birthtimeMs !== stats?.ctimeMs
  })
  return birthTimesAreReal ? birthtimeMs : 0
}

export const stampOf = ({ size, mtimeMs }: Stats): string => `${size}@${mtimeMs}`

/** `exactInode` is asked where a number cannot hold it. Some network file systems give every file the inode 0. */
export function identityOf(stats: Stats, exactInode: () => bigint | undefined): string | undefined {
  if (stats.ino === 0) return undefined
  return `${Number.isSafeInteger(stats.ino) ? stats.ino : exactInode()}@${birthOf(stats)}`
}

export function described(path: string, realPath: string, stats: Stats): FoundFile {
  return {
    path,
    realPath,
    size: stats.size,
    stamp: stampOf(stats),
    modifiedMs: stats.mtimeMs,
    changedMs: stats.ctimeMs,
    identity: identityOf(stats, () => statSync(path, { bigint: true, throwIfNoEntry: false })?.ino),
    device: stats.dev,
    linked: stats.nlink > 1,
  }
}

export async function realPathOf(path: string): Promise<string> {
  const real = await unlessMissing(realpath(path), path)
  return real ?? (dirname(path) === path ? path : join(await realPathOf(dirname(path)), basename(path)))
}

async function* listEntry(
  entry: Dirent,
  path: string,
  options: ListOptions,
  above: string[],
): AsyncGenerator<ListedFile> {
  const { name } = entry
  const { depth, onUnlisted } = options
  const endless = (error: NodeJS.ErrnoException): undefined => {
    if (error.code !== 'ELOOP') throw error
    return undefined
  }
  const stats = await unlessMissing(stat(path).catch(endless), path)
  if (!stats) {
    if (name.includes('\uFFFD')) onUnlisted?.(path, 'misnamed')
    else onUnlisted?.(path, entry.isSymbolicLink() ? 'broken-link' : 'vanished')
  } else if (stats.isFile()) {
    const realPath = entry.isSymbolicLink() ? await realPathOf(path) : join(above.at(-1) as string, name)
    yield { ...described(path, realPath, stats), name }
  } else if (!stats.isDirectory()) onUnlisted?.(path, 'special')
  else if (depth <= 1) onUnlisted?.(path, 'outside')
  else {
    for await (const file of walk(path, { ...options, depth: depth - 1, prefix: '' }, above)) {
      yield { ...file, name: `${name}/${file.name}` }
    }
  }
}

/** A large folder is read in parts, each of which is in order. */
async function* entriesOf(folder: string): AsyncGenerator<Dirent> {
  const opened = await unlessMissing(opendir(folder, { bufferSize: ENTRIES_AT_ONCE }), folder)
  const entries: Dirent[] = []
  const part = (): Dirent[] => entries.splice(0).sort((a, b) => (a.name < b.name ? -1 : 1))
  for await (const entry of opened ?? []) if (entries.push(entry) === ENTRIES_AT_ONCE) yield* part()
  yield* part()
}

/** `above` has the real paths of the folders that led here. */
export async function* walk(folder: string, options: ListOptions, above: string[] = []): AsyncGenerator<ListedFile> {
  const { skip, prefix = '', onUnlisted, lenient } = options
  const real = await unlessMissing(realpath(folder), folder)
  if (real === undefined) return
  if (above.includes(real)) return onUnlisted?.(folder, 'loop')
  const within = [...above, real]
  for await (const entry of entriesOf(folder)) {
    const path = join(folder, entry.name)
    try {
      if (skip(entry.name)) onUnlisted?.(path, 'skipped')
      else if (!entry.name.startsWith(prefix)) onUnlisted?.(path, 'outside')
      else yield* listEntry(entry, path, options, within)
    } catch (error) {
      if (!(lenient && error instanceof Forbidden)) throw error
      onUnlisted?.(path, 'forbidden')
    }
  }
}
