import zlib from 'node:zlib'
import { compressionsAlgorithms } from '@platformatic/kafka'
import { decompress as decompressZstd } from 'fzstd'

/** In the order of their numbers in a batch's attributes. */
export const COMPRESSIONS = ['none', 'gzip', 'snappy', 'lz4', 'zstd'] as const

export type Compression = (typeof COMPRESSIONS)[number]

const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1')
/** The magic and two version numbers. */
const XERIAL_HEADER_BYTES = 16

const ZSTD_MAGIC = 0xfd2fb528
const ZSTD_BLOCKS = ['raw', 'repeated', 'compressed']
const ZSTD_BLOCK_BYTES = 128 * 1024

/** From Node 22.15 on. */
const hasNativeZstd = 'zstdCompressSync' in zlib

/** Java's client writes blocks, each after its length, in the framing of xerial's snappy-java. Others write one bare block. */
function decompressSnappy(bytes: Buffer): Buffer {
  const { decompressSync } = compressionsAlgorithms.snappy
  const hasHeader = (at: number): boolean => XERIAL_MAGIC.equals(bytes.subarray(at, at + XERIAL_MAGIC.length))
  if (!hasHeader(0)) return decompressSync(bytes)
  const blocks: Buffer[] = []
  for (let at = 0; at < bytes.length; ) {
    if (hasHeader(at)) {
      at += XERIAL_HEADER_BYTES
      continue
    }
    const end = at + 4 + bytes.readUInt32BE(at)
    if (end > bytes.length) throw new Error('a block is cut short')
    blocks.push(decompressSync(bytes.subarray(at + 4, end)))
    at = end
  }
  return Buffer.concat(blocks)
}

/**
 * A streamed zstd frame, as Java's client writes, asks for a window of megabytes however little it holds, and the decoder
 * would take a millisecond to make it. No frame needs a window larger than its blocks can fill.
 */
function withSmallWindow(frame: Buffer): Buffer {
  // Only such a frame has no flags, and then the byte for its window, and then its blocks.
  if (frame.readUInt32LE(0) !== ZSTD_MAGIC || frame[4] !== 0) return frame
  let mostBytes = 0
  for (let at = 6, isLast = false; !isLast; ) {
    const header = frame.readUIntLE(at, 3)
    const [type, size] = [ZSTD_BLOCKS[(header >> 1) & 3], header >> 3]
    mostBytes += type === 'compressed' ? ZSTD_BLOCK_BYTES : size
    at += 3 + (type === 'repeated' ? 1 : size)
    isLast = (header & 1) === 1
  }
  const window = Math.max(Math.ceil(Math.log2(mostBytes)) - 10, 0) << 3
  if (window >= frame.readUInt8(5)) return frame
  const changed = Buffer.from(frame)
  changed[5] = window
  return changed
}

const asBuffer = ({ buffer, byteOffset, length }: Uint8Array): Buffer => Buffer.from(buffer, byteOffset, length)

export function decompress(compression: Compression, bytes: Buffer): Buffer {
  if (compression === 'snappy') return decompressSnappy(bytes)
  if (compression === 'zstd' && !hasNativeZstd) return asBuffer(decompressZstd(withSmallWindow(bytes)))
  return compressionsAlgorithms[compression].decompressSync(bytes)
}

/** Gives the client's producer a zstd encoder where Node has none. It is large, so it loads only then. */
export async function prepareToCompress(compression: Compression): Promise<void> {
  if (compression !== 'zstd' || hasNativeZstd) return
  const { Zstd } = await import('./zstd-encoder.js')
  const encoder = await Zstd.load()
  Object.assign(compressionsAlgorithms.zstd, { compressSync: (bytes: Buffer) => asBuffer(encoder.compress(bytes)) })
}
