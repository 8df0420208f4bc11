import { InputError } from '../../../core/protocol/failure.js'
import type { TaskContext } from '../../engine/api/task-context.js'
import { absolutePath, isS3, type StorageLocator } from '../storage/locate.js'
import { isHidden, type ListedFile, type Storage, type StoredFile } from '../storage/storage.js'

const WILDCARD = /[*?[{]/

async function sorted(files: AsyncIterable<ListedFile>, keep: (name: string) => boolean): Promise<StoredFile[]> {
  const kept: ListedFile[] = []
  for await (const file of files) if (keep(file.name)) kept.push(file)
  const naturally = new Intl.Collator('en', { numeric: true })
  return kept.sort((a, b) => naturally.compare(a.name, b.name))
}

/** Only what the user wrote is a pattern: the folder that it is resolved from may have any characters in its name. */
async function matching(given: string, storage: Storage, context: TaskContext): Promise<StoredFile[]> {
  const { default: picomatch } = await import('picomatch')
  const baseLength = given.lastIndexOf('/', given.search(WILDCARD)) + 1
  const pattern = given.slice(baseLength)
  const parts = pattern.split('/')
  const named = parts.filter(isHidden).map((part) => picomatch(part))
  const files = storage.list(absolutePath(given.slice(0, baseLength), context), {
    depth: pattern.includes('**') ? Number.POSITIVE_INFINITY : parts.length,
    skip: (part) => isHidden(part) && !named.some((matches) => matches(part)),
    prefix: /^[\w=.-]*/.exec(pattern)?.[0],
  })
  const matches = picomatch(pattern)
  return sorted(files, (name) => matches(name))
}

async function expand(given: string, storage: Storage, context: TaskContext, watching: boolean): Promise<StoredFile[]> {
  const path = absolutePath(given, context)
  const file = await storage.stat(path)
  if (file) return [file]
  if (await storage.isFolder(path)) {
    const files = await sorted(storage.list(path, { depth: Number.POSITIVE_INFINITY, skip: isHidden }), () => true)
    if (files.length === 0 && !watching) context.warn(`${path} holds no files to read.`)
    return files
  }
  if (!WILDCARD.test(given)) {
    if (watching && isS3(path)) return []
    throw new InputError(`There is no file or folder at ${path}.`)
  }
  const files = await matching(given, storage, context)
  if (files.length === 0 && !watching) throw new InputError(`No file matches ${path}.`)
  return files
}

/** The files that paths, folders and globs stand for, each once, in the order given and then by name. */
export async function listFiles(
  paths: readonly string[],
  locate: StorageLocator,
  context: TaskContext,
  watching: boolean,
): Promise<StoredFile[]> {
  const files = new Map<string, StoredFile>()
  for (const given of paths) {
    for (const { path, size, stamp } of await expand(given, await locate(given, context), context, watching)) {
      files.set(path, { path, size, stamp })
    }
  }
  return [...files.values()]
}
