import { decodeValues, encodeValues } from '../../core/codec/values.js'
import type { KeyGroupRange } from '../../core/graph/key-groups.js'
import { InputError } from '../../core/protocol/failure.js'
import type { RunOutline } from './table/run.js'

/** Covers the files that a list refers to, and their keys and entries. */
const VERSION = 1

/** The stored form of a `files` piece: all that a restore needs to know of one subtask's keyed state. */
export interface FileList {
  keyGroups: KeyGroupRange
  /** The version of the values that its job wrote. No stored one is newer. */
  valueVersion: number
  /** Nor is any older than this. */
  oldestVersion: number
  /** No id from here on has been given out. */
  nextId: number
  /** The runs of each table that has any, the newest first. */
  tables: Record<string, RunOutline[]>
  /** From `Operator.storeNotes`. */
  notes: unknown
}

export function encodeFileList(list: FileList): Uint8Array<ArrayBuffer> {
  return encodeValues([VERSION, list])
}

export function decodeFileList(bytes: Uint8Array): FileList {
  const [version, list] = decodeValues(bytes) as [number, FileList]
  if (version <= VERSION) return list
  throw new InputError(
    `Its state files have version ${version}, but this release of Millrace reads up to version ${VERSION}. Upgrade it.`,
  )
}
