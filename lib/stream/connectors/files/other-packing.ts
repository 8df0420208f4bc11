import { brotliDecompressSync, constants, inflateSync } from 'node:zlib'
import { InputError } from '../../../core/protocol/failure.js'

/** The file is compressed or archived in a way that cannot be read. */
export class OtherPacking extends InputError {}

/** By the first 16 bytes, in hexadecimal. */
const SIGNATURES: [RegExp, string][] = [
  [/^(28b52ffd|5.2a4d18......00)/, 'zstd'],
  [/^fd377a585a00/, 'xz'],
  [/^425a683.(314159265359|177245385090)/, 'bzip2'],
  [/^(04224d18|02214c18)/, 'LZ4'],
  [/^(ff060000734e61507059|82534e4150505900)/, 'Snappy'],
  [/^1f9d/, 'Unix compress'],
  [/^5d0000....(ffffffffffffffff|..........000000)/, 'LZMA'],
  [/^4c5a495001/, 'lzip'],
  [/^894c5a4f00/, 'LZO'],
  [/^377abcaf271c/, '7-Zip'],
  [/^526172211a07/, 'RAR'],
]

/** Hadoop's codecs write no signature, but a block's length, which starts with a zero. */
const HADOOP_CODECS: Record<string, string> = { snappy: 'Snappy', lz4: 'LZ4', lzo_deflate: 'LZO' }

/** Enough to tell packed bytes from text that happens to start like them. */
const TRIAL = { maxOutputLength: 64 * 1024 }

function unpacks(unpack: () => Buffer): boolean {
  try {
    return unpack().length > 0
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE'
  }
}

function compressionOf(head: Buffer, path: string): string | undefined {
  const start = head.toString('hex', 0, 16)
  const extension = /\.(\w+)$/.exec(path)?.[1] ?? ''
  const signed = SIGNATURES.find(([signature]) => signature.test(start))
  if (signed) return signed[1]
  if (head[0] === 0 && Object.hasOwn(HADOOP_CODECS, extension)) return HADOOP_CODECS[extension]
  // "x^" is a header too, but one that text starts with, so that is tried to its checksum.
  const finishFlush = start.startsWith('785e') && head.length < 256 ? constants.Z_FINISH : constants.Z_SYNC_FLUSH
  if (/^78(01|5e|9c|da)/.test(start) && unpacks(() => inflateSync(head, { ...TRIAL, finishFlush }))) return 'zlib'
  const brotli = { ...TRIAL, finishFlush: constants.BROTLI_OPERATION_FLUSH }
  return extension === 'br' && unpacks(() => brotliDecompressSync(head, brotli)) ? 'Brotli' : undefined
}

/** Under an `encoding` that gives every byte a meaning, nothing else would keep such a file from being read as text. */
export function refuseOtherPacking(head: Buffer, path: string): void {
  if (/^ustar(\0| {2}\0)/.test(head.toString('latin1', 257, 265))) {
    throw new OtherPacking(`${path} is a tar archive. Unpack it, and read the folder.`)
  }
  const compression = compressionOf(head, path)
  if (compression) {
    throw new OtherPacking(`${path} is compressed, but not with gzip: it is ${compression}. Unpack it, or use gzip.`)
  }
}
