import type { PassedOver } from '../../../../core/protocol/passed-over.js'
import type { Split } from '../../../engine/api/source.js'
import type { FilePosition } from '../../formats/record-reader.js'
import type { FoundFile, StoredFile } from '../../storage/storage.js'
import type { ConnectorFormat, Versioned } from '../../stored-version.js'
import type { Fingerprint } from './fingerprint.js'

/** Of splits and positions alike. In version 1 a split was only an id, its file's path. */
export const WATCHED_FORMAT: ConnectorFormat = { connector: 'the file source', version: 2 }

/** A file as it was at one moment. `realPath` is left out where it is the `path`. */
export type Sighting = Omit<FoundFile, 'realPath' | 'device' | 'linked'> & { realPath?: string }

export type Place = Pick<Sighting, 'path' | 'realPath'>

/** One file, through all its names and copies. The listing writes this, and the reader writes the position. */
export interface WatchedSplit extends Split, Versioned {
  revision: number
  lineage: string
  file: Sighting
  /** It has been rotated to a name that the job's paths do not match. */
  strayed?: true
  /** Later generations that strayed before they were seen. */
  missed?: string[]
  /** `file` is a copy that was made before the last bytes that were read had been written. */
  shortened?: true
  /** When a listing first lacked it. */
  missingSinceMs?: number
  /** A second listing lacked it too, so it was not just between two names. */
  gone?: true
  /** What version 1 knew of it. It stands in until the reader has given a position. */
  inherited?: WatchedPosition
}

/** How the latest read went. `reading` means that it has not reached the end. */
export type Progress = 'reading' | 'read' | 'grew' | 'rewritten' | 'unended' | 'cut-short' | 'other-packing'

export interface WatchedPosition extends Versioned {
  /** What the rest is about. */
  file: Pick<Sighting, 'size' | 'stamp' | 'identity' | 'modifiedMs'>
  progress: Progress
  fingerprint?: Fingerprint
  place?: FilePosition
  /** How many records after `place` have been given. */
  beyond?: number
}

export interface FirstReleasePosition extends Versioned {
  file: StoredFile
  place?: FilePosition
}

/** A split that has nothing to read, and whose file stays as it is or is gone. It is in the archive, not on the heap. */
export interface Dormant {
  split: WatchedSplit
  position: WatchedPosition | undefined
}

export interface Tracked extends Dormant {
  finished: boolean
}

/**
 * What a file has in common with all that rotation makes of it, and what every subtask can tell with no memory: on a
 * disk its first lines, and on S3, where looking costs a request, its name. One subtask reads all of a lineage.
 */
export interface Lineage {
  lineage: string
  /** Its first lines are not all there, so it will have another lineage if it grows. */
  partial?: 'within-line' | 'after-line'
}

/** What a subtask last saw of a file on a disk, whoever reads it. To lose it costs only another look into the file. */
export interface Glimpse extends Versioned {
  identity: string | undefined
  /** The stamp and the time of change that `lineage` is of. */
  moment?: string
  lineage?: Lineage
}

/** How far a `Round` has come, and what it has left out so far. */
export interface Bookmark extends Versioned {
  after: string
  passedOver: PassedOver[]
  parallelism: number
  atMs: number
}

export type Remembered = Dormant | Glimpse | Bookmark

export function sightingOf({ path, realPath, size, stamp, modifiedMs, changedMs, identity }: FoundFile): Sighting {
  return {
    path,
    size,
    stamp,
    modifiedMs,
    changedMs,
    ...(identity && { identity }),
    ...(realPath !== path && { realPath }),
  }
}

export function versionOf({ size, stamp, modifiedMs, identity }: Sighting): WatchedPosition['file'] {
  return { size, stamp, modifiedMs, ...(identity && { identity }) }
}

export function isSameVersion(a: WatchedPosition['file'], b: WatchedPosition['file']): boolean {
  return a.stamp === b.stamp && a.identity === b.identity
}

export function positionOf({ inherited }: WatchedSplit, stored: unknown): WatchedPosition | undefined {
  const position = stored as WatchedPosition | undefined
  return position?.version === WATCHED_FORMAT.version ? position : inherited
}

/** Whether no byte of the file could be read. */
export function isUnopened({ fingerprint, progress }: WatchedPosition): boolean {
  return !fingerprint && (progress === 'cut-short' || progress === 'other-packing')
}

/** Whether a reader has to look at the file. */
export function isDue(file: Sighting, position: WatchedPosition | undefined, follow: boolean): boolean {
  if (!position || !isSameVersion(position.file, file)) return true
  return position.progress === 'reading' || position.progress === (follow ? 'grew' : 'unended')
}

/** Whether the file, as it was last seen, holds anything that has not been given. */
export function hasUnread(file: Sighting, position: WatchedPosition | undefined): boolean {
  return !position || file.size !== position.file.size || !['read', 'rewritten'].includes(position.progress)
}
