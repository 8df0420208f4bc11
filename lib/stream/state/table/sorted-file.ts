import { crc32 } from 'node:zlib'
import type { StateFile } from '../state-files.js'
import { Block, BlockWriter } from './block.js'
import { type Bytes, ByteWriter, bytesOf, uint32At, uint32Bytes } from './bytes.js'
import { buildFilter, filterHash } from './filter.js'

/**
 * Laid out in docs/internals/state-store.md. Savepoints depend on it: change it only under a new version, and raise that
 * of the file list with it, which is the one that a restore checks.
 */
const MAGIC = 'MRSF'
const FILE_VERSION = 1
const SUMMARY_HEADER_BYTES = 12
/** A filter is built in one go, while records wait. This many keys take some 10 ms. */
const MOST_FILTERED_KEYS = 2 ** 18

/** A stretch of a file, and its CRC-32. */
export interface Extent {
  offset: number
  length: number
  checksum: number
}

/** What a checkpoint stores of a file. It holds the checksum of the summary, which holds those of the blocks. */
export interface FileOutline {
  /** The name of its object, or for a small file its contents. */
  source: string | Uint8Array<ArrayBuffer>
  firstKey: Bytes
  lastKey: Bytes
  /** It ends the file. */
  summary: Extent
}

export interface FinishedFile extends FileOutline {
  source: Uint8Array<ArrayBuffer>
  /** The size of its keys and values, as they were given. */
  entryBytes: number
}

/** With no name, it is for a file that stays in the checkpoint. */
export function outlineOf({ source, firstKey, lastKey, summary }: FinishedFile, name?: string): FileOutline {
  return { source: name ?? source, firstKey, lastKey, summary }
}

export const sizeOf = ({ summary }: FileOutline): number => summary.offset + summary.length

/** Leaves out those that lie in the checkpoint itself. */
export const storedFilesOf = (outlines: FileOutline[]): StateFile[] =>
  outlines.flatMap((file) => (typeof file.source === 'string' ? [{ name: file.source, bytes: sizeOf(file) }] : []))

/** Says which block of a file may hold a key. */
export class Summary {
  readonly filter: Uint8Array
  /** From the last key of each block to its extent. */
  private readonly index: Block

  constructor(bytes: Uint8Array) {
    const header = bytesOf(bytes.subarray(0, SUMMARY_HEADER_BYTES))
    const filterAt = SUMMARY_HEADER_BYTES + uint32At(header, 8)
    this.index = new Block(bytesOf(bytes.subarray(SUMMARY_HEADER_BYTES, filterAt)))
    this.filter = new Uint8Array(bytes.subarray(filterAt))
  }

  /** The key must not be after the file's last. */
  blockOf(key: Bytes): Extent {
    const entry = this.index.valueAt(this.index.placeOf(key))
    return { length: uint32At(entry, 0), offset: uint32At(entry, 4), checksum: uint32At(entry, 8) }
  }
}

/** Makes one file of entries that come in the order of their keys. */
export class FileWriter {
  private readonly block: BlockWriter
  private readonly indexOut = new ByteWriter()
  private readonly index = new BlockWriter(this.indexOut)
  private readonly hashes: number[] = []
  private firstKey: Bytes | undefined
  private lastKey: Bytes = ''
  private entryBytes = 0

  /** It works in `out`, which is empty again once it has finished. A table that is only ever scanned needs no filters. */
  constructor(
    private readonly out: ByteWriter,
    private readonly blockBytes: number,
    private readonly filtered: boolean,
  ) {
    this.block = new BlockWriter(out)
  }

  isFull(fileBytes: number): boolean {
    return this.out.length >= fileBytes || this.hashes.length >= MOST_FILTERED_KEYS
  }

  add(key: Bytes, value: Bytes): void {
    this.firstKey ??= key
    this.lastKey = key
    this.entryBytes += key.length + value.length
    this.block.add(key, value)
    if (this.filtered) this.hashes.push(filterHash(key))
    if (this.block.length >= this.blockBytes) this.endBlock()
  }

  /** Undefined if it has no entry. */
  finish(): FinishedFile | undefined {
    const { out, indexOut, firstKey, lastKey, entryBytes } = this
    if (firstKey === undefined) return undefined
    if (this.block.length > 0) this.endBlock()
    this.index.finish()
    const offset = out.length
    out.bytes(MAGIC)
    out.uint32(FILE_VERSION)
    out.uint32(indexOut.length)
    out.array(indexOut.since(0))
    out.array(this.filtered ? buildFilter(this.hashes, offset) : new Uint8Array(1))
    const summary = this.extentSince(offset)
    return { source: out.takeArray(), firstKey, lastKey, entryBytes, summary }
  }

  private endBlock(): void {
    const { offset, length, checksum } = this.extentSince(this.block.finish())
    this.index.add(this.lastKey, uint32Bytes(length) + uint32Bytes(offset) + uint32Bytes(checksum))
  }

  private extentSince(offset: number): Extent {
    return { offset, length: this.out.length - offset, checksum: crc32(this.out.since(offset)) }
  }
}
