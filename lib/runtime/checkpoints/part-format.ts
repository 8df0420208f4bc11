import { createHash } from 'node:crypto'
import type { StatePiece } from '../../stream/engine/slot-host.js'

/** Laid out in docs/internals/checkpoints.md. Stored savepoints depend on it: change it only under a new version. */
const MAGIC = 'MRCP'
const VERSION = 1
const HEADER_BYTES = 16
const CHECKSUM_BYTES = 32
const ENTRY_BYTES = 21 + CHECKSUM_BYTES
const SCOPES = ['key-group', 'subtask'] as const

/** Where one piece of state is stored. */
export interface IndexEntry extends Omit<StatePiece, 'bytes'> {
  /** The name of the object that holds it, under the same prefix as the index. */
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
  /** One for each new piece, in their order. */
  written: IndexEntry[]
}

export class NewerPartError extends Error {}

export function checksumOf(bytes: Uint8Array): Buffer {
  return createHash('sha256').update(bytes).digest()
}

/** The index of `pieces` and of the `kept` entries, which lie in older objects, followed by `pieces` in their order. */
export function encodePart(name: string, pieces: ChecksummedPiece[], kept: IndexEntry[]): EncodedPart {
  const strings = new Map<string, number>()
  for (const text of [name, ...pieces.map(({ uid }) => uid), ...kept.flatMap(({ uid, object }) => [uid, object])]) {
    if (!strings.has(text)) strings.set(text, strings.size)
  }
  // JSON keeps any string whole, lone surrogates included.
  const table = Buffer.from(JSON.stringify([...strings.keys()]))
  const indexBytes = HEADER_BYTES + table.length + (pieces.length + kept.length) * ENTRY_BYTES
  const bytes = Buffer.allocUnsafeSlow(pieces.reduce((sum, piece) => sum + piece.bytes.length, indexBytes))

  let offset = indexBytes
  const written = pieces.map(({ uid, scope, index, checksum, bytes: content }): IndexEntry => {
    const entry = { uid, scope, index, object: name, offset, length: content.length, checksum }
    bytes.set(content, offset)
    offset += content.length
    return entry
  })

  let at = bytes.write(MAGIC, 'latin1')
  at = bytes.writeUInt32LE(VERSION, at)
  at = bytes.writeUInt32LE(table.length, at)
  at = bytes.writeUInt32LE(written.length + kept.length, at)
  at += table.copy(bytes, at)
  for (const entry of [...written, ...kept]) {
    at = bytes.writeUInt32LE(strings.get(entry.uid) as number, at)
    at = bytes.writeUInt8(SCOPES.indexOf(entry.scope), at)
    at = bytes.writeUInt32LE(entry.index, at)
    at = bytes.writeUInt32LE(strings.get(entry.object) as number, at)
    at = bytes.writeUInt32LE(entry.offset, at)
    at = bytes.writeUInt32LE(entry.length, at)
    bytes.set(entry.checksum, at)
    at += CHECKSUM_BYTES
  }
  return { bytes, indexBytes, written }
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
    const object = stringAt(at + 9)
    return {
      uid: stringAt(at),
      scope: SCOPES[bytes.readUInt8(at + 4)] ?? malformed(),
      index: bytes.readUInt32LE(at + 5),
      // The first string stands for the object itself, whatever it has been renamed to.
      object: object === strings[0] ? name : object,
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
