import { createHash } from 'node:crypto'
import type { StatePiece } from '../../stream/engine/slot-host.js'

/** Laid out in docs/internals/checkpoints.md. Stored savepoints depend on it: change it only under a new version. */
const MAGIC = 'MRCP'
const VERSION = 2
const HEADER_BYTES = 16
const CHECKSUM_BYTES = 32
const ENTRY_BYTES = 21 + CHECKSUM_BYTES
const SCOPES = ['key-group', 'subtask', 'files'] as const

/** Where one piece of state is stored. */
export interface IndexEntry extends Omit<StatePiece, 'bytes' | 'keyTypes'> {
  /** The name of the object that holds it, under the same prefix. In version 1 that may be an older part. */
  object: string
  offset: number
  length: number
  checksum: Uint8Array
}

export interface ChecksummedPiece extends StatePiece {
  checksum: Uint8Array
}

export interface EncodedPart {
  bytes: Uint8Array
  indexBytes: number
}

export class NewerPartError extends Error {}

export function checksumOf(bytes: Uint8Array): Buffer {
  return createHash('sha256').update(bytes).digest()
}

/** The index, the pieces in their order, and the list of state files. */
export function encodePart(pieces: ChecksummedPiece[], inventory: Uint8Array): EncodedPart {
  const uids = new Map([...new Set(pieces.map(({ uid }) => uid))].map((uid, position) => [uid, position]))
  // JSON keeps any string whole, lone surrogates included.
  const table = Buffer.from(JSON.stringify([...uids.keys()]))
  const indexBytes = HEADER_BYTES + table.length + pieces.length * ENTRY_BYTES
  const bytes = Buffer.allocUnsafeSlow(
    pieces.reduce((sum, piece) => sum + piece.bytes.length, indexBytes + inventory.length),
  )

  let at = bytes.write(MAGIC, 'latin1')
  at = bytes.writeUInt32LE(VERSION, at)
  at = bytes.writeUInt32LE(table.length, at)
  at = bytes.writeUInt32LE(pieces.length, at)
  at += table.copy(bytes, at)
  let offset = indexBytes
  for (const { uid, scope, index, keyGroups, checksum, bytes: content } of pieces) {
    at = bytes.writeUInt32LE(uids.get(uid) as number, at)
    at = bytes.writeUInt8(SCOPES.indexOf(scope), at)
    at = bytes.writeUInt32LE(index, at)
    at = bytes.writeUInt16LE(keyGroups?.first ?? 0, at)
    at = bytes.writeUInt16LE(keyGroups?.last ?? 0, at)
    at = bytes.writeUInt32LE(offset, at)
    at = bytes.writeUInt32LE(content.length, at)
    bytes.set(checksum, at)
    at += CHECKSUM_BYTES
    bytes.set(content, offset)
    offset += content.length
  }
  bytes.set(inventory, offset)
  return { bytes, indexBytes }
}

/** Reads the index of the object called `name`. Throws an error whose message completes "The object ...". */
export function decodeIndex(name: string, index: Uint8Array): IndexEntry[] {
  const bytes = Buffer.from(index.buffer, index.byteOffset, index.length)
  if (bytes.length < HEADER_BYTES || bytes.toString('latin1', 0, MAGIC.length) !== MAGIC) {
    throw new Error('is not a checkpoint part')
  }
  const version = bytes.readUInt32LE(4)
  if (version > VERSION) {
    throw new NewerPartError(`has format version ${version}, and this release reads up to version ${VERSION}`)
  }
  const entriesAt = HEADER_BYTES + bytes.readUInt32LE(8)
  const count = bytes.readUInt32LE(12)
  if (entriesAt + count * ENTRY_BYTES !== bytes.length) malformed()
  const strings = parseStrings(bytes.toString('utf8', HEADER_BYTES, entriesAt))
  const stringAt = (at: number): string => strings[bytes.readUInt32LE(at)] ?? malformed()
  return Array.from({ length: count }, (_, position): IndexEntry => {
    const at = entriesAt + position * ENTRY_BYTES
    const scope = SCOPES[bytes.readUInt8(at + 4)] ?? malformed()
    // In version 1 the first string stands for the object itself, whatever it has been renamed to.
    const object = version === 1 && stringAt(at + 9) !== strings[0] ? stringAt(at + 9) : name
    return {
      uid: stringAt(at),
      scope,
      index: bytes.readUInt32LE(at + 5),
      ...(scope === 'files' && { keyGroups: { first: bytes.readUInt16LE(at + 9), last: bytes.readUInt16LE(at + 11) } }),
      object,
      offset: bytes.readUInt32LE(at + 13),
      length: bytes.readUInt32LE(at + 17),
      checksum: bytes.subarray(at + 21, at + ENTRY_BYTES),
    }
  })
}

function parseStrings(json: string): string[] {
  try {
    const strings: unknown = JSON.parse(json)
    return Array.isArray(strings) && strings.every((text) => typeof text === 'string') ? strings : malformed()
  } catch {
    return malformed()
  }
}

function malformed(): never {
  throw new Error('has a malformed index')
}
