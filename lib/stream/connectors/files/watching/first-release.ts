import { counted } from '../../../../core/figures.js'
import type { KnownSplit } from '../../../engine/api/own-listing.js'
import type { TaskContext } from '../../../engine/api/task-context.js'
import type { FoundFile } from '../../storage/storage.js'
import { type Fingerprint, fingerprintOf } from './fingerprint.js'
import type { Inspector } from './inspector.js'
import type { Candidate } from './intake.js'
import { rotatedName } from './rotated-names.js'
import {
  type FirstReleasePosition,
  sightingOf,
  type Tracked,
  versionOf,
  WATCHED_FORMAT,
  type WatchedPosition,
} from './stored.js'

/** The newest files are those that may still grow or be rotated. A fingerprint of every one would hold up the start. */
const MOST_FINGERPRINTS = 500

const logOf = (path: string): string => path.slice(0, path.lastIndexOf('/') + 1) + rotatedName(path).log

/**
 * Version 1 kept only the names of the files that it had read. If a log has rotations under names that it did not
 * know, the log was rotated since, and it is the oldest of its files that were read.
 */
function readFiles(paths: string[], files: FoundFile[], warn: (message: string) => void): Map<string, FoundFile> {
  const byPath = new Map(files.map((file) => [file.path, file]))
  const read = new Map(paths.flatMap((path) => (byPath.has(path) ? [[path, byPath.get(path) as FoundFile]] : [])))
  const known = new Set(paths)
  const strangers = files.filter(({ path, identity }) => identity && !known.has(path) && logOf(path) !== path)
  for (const log of new Set(strangers.map(({ path }) => logOf(path)).filter((path) => known.has(path)))) {
    const names = paths.filter((path) => logOf(path) === log)
    const oldest = files.filter(({ path }) => logOf(path) === log).sort((a, b) => a.modifiedMs - b.modifiedMs)
    const taken = oldest.slice(0, names.length)
    for (const name of names) read.delete(name)
    for (const [index, file] of taken.entries()) read.set(names[index] as string, file)
    warn(
      `${log} was rotated since the checkpoint, which knows files only by name. ` +
        `These are taken to have been read: ${taken.map(({ path }) => path).join(', ')}.`,
    )
  }
  return read
}

/** A file that was being read is known by its size and time, which a rename keeps, or else by having grown. */
function fileBeingRead({ file }: FirstReleasePosition, files: FoundFile[]): FoundFile | undefined {
  const alike = files.filter(({ stamp }) => stamp === file.stamp)
  const isNamed = ({ path }: FoundFile): boolean => path === file.path
  return (
    alike.find(isNamed) ?? alike[0] ?? files.find((other) => isNamed(other) && other.identity && other.size > file.size)
  )
}

/** Makes this subtask's splits from those of version 1. They keep their ids, and with them all else that is stored. */
export async function inherit(
  known: KnownSplit[],
  candidates: Candidate[],
  inspector: Inspector,
  isOwn: (lineage: string) => boolean,
  context: TaskContext,
): Promise<Tracked[]> {
  if (known.length === 0) return []
  const warn = (message: string): void => void (context.subtask === 0 && context.warn(message))
  const lineages = new Map<FoundFile, string>(candidates.map(({ file, lineage }) => [file, lineage]))
  const free = new Set(lineages.keys())
  const found = new Map<KnownSplit, FoundFile>()
  const tracked: Tracked[] = []
  const track = (
    { split, finished }: KnownSplit,
    file: FoundFile,
    lineage: string,
    inherited: WatchedPosition,
  ): void => {
    const own = {
      version: WATCHED_FORMAT.version,
      id: split.id,
      revision: 0,
      lineage,
      file: sightingOf(file),
      inherited,
    }
    tracked.push({ split: own, position: inherited, finished })
  }
  for (const each of known.filter(({ finished, position }) => position && !finished)) {
    const position = each.position as FirstReleasePosition
    const file = fileBeingRead(position, [...free])
    if (file) {
      found.set(each, file)
      free.delete(file)
      if (file.stamp !== position.file.stamp)
        warn(`${file.path} changed since the checkpoint, and is taken to have grown.`)
    } else if (isOwn('')) {
      // It will be found missing, and counted.
      const lost = { ...position.file, realPath: position.file.path, modifiedMs: 0, changedMs: 0 }
      track(each, lost, '', { version: WATCHED_FORMAT.version, file: versionOf(lost), progress: 'reading' })
    }
  }
  const finished = known.filter((each) => each.finished)
  const read = readFiles(
    finished.map(({ split }) => split.id),
    [...free],
    warn,
  )
  for (const each of finished) if (read.has(each.split.id)) found.set(each, read.get(each.split.id) as FoundFile)
  if (read.size > 0) {
    warn(
      `The checkpoint knows ${counted(read.size, 'file')} only by name. All that is in them is taken to have been read.`,
    )
  }
  let fingerprints = 0
  for (const [each, file] of [...found].sort(([, a], [, b]) => b.changedMs - a.changedMs)) {
    const lineage = lineages.get(file) as string
    if (!isOwn(lineage)) continue
    const fingerprint = fingerprints++ < MOST_FINGERPRINTS ? await plainFingerprint(inspector, file) : undefined
    const place = each.finished
      ? fingerprint && { offset: fingerprint.bytes }
      : (each.position as FirstReleasePosition).place
    const progress = each.finished ? 'read' : 'reading'
    track(each, file, lineage, { version: WATCHED_FORMAT.version, file: versionOf(file), progress, fingerprint, place })
  }
  // In the order in which they were stored, which is the order to read them in.
  const order = new Map(known.map(({ split }, index) => [split.id, index]))
  return tracked.sort((a, b) => (order.get(a.split.id) as number) - (order.get(b.split.id) as number))
}

async function plainFingerprint(inspector: Inspector, file: FoundFile): Promise<Fingerprint | undefined> {
  const found = await inspector.look(file, (contents) => (contents.packed ? undefined : fingerprintOf(contents)))
  return typeof found === 'string' ? undefined : found
}
