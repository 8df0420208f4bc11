import { createGunzip, type Gunzip } from 'node:zlib'
import { InputError } from '../../../core/protocol/failure.js'

const CHUNK_BYTES = 64 * 1024
const FIRST_BYTE = 0x1f

/** The file ends inside a member, as one does that is still being written. */
export class CutShort extends InputError {}

export function isGzip(head: Buffer): boolean {
  return head[0] === FIRST_BYTE && head[1] === 0x8b
}

/** Resolves once zlib has taken all that it wants of the chunk, or has stopped. */
function write(gunzip: Gunzip, chunk: Buffer): Promise<void> {
  return new Promise((resolve) => {
    gunzip.once('close', resolve).write(chunk, () => {
      gunzip.off('close', resolve)
      resolve()
    })
  })
}

/** Unpacks members up to the end of the input or to zero padding, where zlib stops with no word. Gives what is left. */
async function* adjoiningMembers(first: Buffer, later: AsyncIterator<Buffer>): AsyncGenerator<Buffer, Buffer> {
  const gunzip = createGunzip({ chunkSize: CHUNK_BYTES })
  let latest = first
  let fedBytes = 0
  const feed = async (): Promise<void> => {
    for (;;) {
      fedBytes += latest.length
      await write(gunzip, latest)
      if (gunzip.destroyed || gunzip.bytesWritten < fedBytes) return
      const next = await later.next()
      if (next.done) return void gunzip.end()
      latest = next.value
    }
  }
  const feeding = feed().catch((error: Error) => gunzip.destroy(error))
  try {
    yield* gunzip
  } finally {
    gunzip.destroy()
    await feeding
  }
  return latest.subarray(latest.length - (fedBytes - gunzip.bytesWritten))
}

/** Undefined if nothing but zeros is left. */
async function afterPadding(rest: Buffer, later: AsyncIterator<Buffer>): Promise<Buffer | undefined> {
  for (let chunk = rest; ; ) {
    const start = chunk.findIndex((byte) => byte !== 0)
    if (start >= 0) return chunk.subarray(start)
    const next = await later.next()
    if (next.done) return undefined
    chunk = next.value
  }
}

/** The contents of every member. Zeros may follow any of them, as tapes and block devices leave them. */
export async function* gunzipped(packed: AsyncIterable<Buffer>, path: string): AsyncGenerator<Buffer> {
  const chunks = packed[Symbol.asyncIterator]()
  const foreign = (): InputError =>
    new InputError(`${path} has bytes that are not gzip after its gzip data. Unpack it, and see to what is left over.`)
  try {
    for (let start = await afterPadding(Buffer.alloc(0), chunks); start; ) {
      if (start[0] !== FIRST_BYTE) throw foreign()
      const rest = yield* adjoiningMembers(start, chunks)
      if (rest[0]) throw foreign()
      start = await afterPadding(rest, chunks)
    }
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException
    if (!code?.startsWith('Z_')) throw error
    if (message === 'incorrect header check') throw foreign()
    throw new (code === 'Z_BUF_ERROR' ? CutShort : InputError)(`${path} is damaged or cut short (gzip: ${message}).`)
  } finally {
    await chunks.return?.()
  }
}
