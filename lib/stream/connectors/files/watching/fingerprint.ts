import { createHash } from 'node:crypto'
import { bytesOf, type Contents, LEAST_HEAD_BYTES, readThrough } from '../contents.js'

const WINDOW_BYTES = LEAST_HEAD_BYTES

/** Knows the start of a file's contents again, in a copy or under compression, by the two ends of that start. */
export interface Fingerprint {
  bytes: number
  head: string
  tail: string
}

/** `shorter` is a file that ends before the fingerprint does, and agrees with it as far as can be told. */
export type Likeness = 'same' | 'longer' | 'shorter' | 'other'

export function digestOf(bytes: Buffer | string): string {
  return createHash('sha256').update(bytes).digest('base64url').slice(0, 16)
}

/** Whether a change in any byte would show. */
export function coversAll({ bytes }: Fingerprint): boolean {
  return bytes <= 2 * WINDOW_BYTES
}

export async function compare(contents: Contents, { bytes, head, tail }: Fingerprint): Promise<Likeness> {
  const window = Math.min(bytes, WINDOW_BYTES)
  if (contents.head.length < window) return 'shorter'
  if (digestOf(contents.head.subarray(0, window)) !== head) return 'other'
  const end = await bytesOf(contents, bytes - window, bytes + 1)
  if (end.length < window) return 'shorter'
  if (digestOf(end.subarray(0, window)) !== tail) return 'other'
  return end.length > window ? 'longer' : 'same'
}

/** Takes the fingerprint of all that is read through it, which costs no reading of its own. */
export class Fingerprinted implements Contents {
  readonly size: number
  readonly packed: boolean
  readonly head: Buffer
  private bytes: number
  private tail: Buffer
  private latest: Fingerprint | undefined

  constructor(private readonly contents: Contents) {
    this.size = contents.size
    this.packed = contents.packed
    this.head = contents.head
    this.bytes = contents.head.length
    this.tail = contents.head.subarray(-WINDOW_BYTES)
  }

  get fingerprint(): Fingerprint {
    const { bytes, latest } = this
    if (latest?.bytes === bytes) return latest
    this.latest = {
      bytes,
      head: latest?.head ?? digestOf(this.head.subarray(0, WINDOW_BYTES)),
      tail: digestOf(this.tail),
    }
    return this.latest
  }

  /** It begins a little early, so that even one new byte has a whole window before it. */
  async *read(start: number, end: number): AsyncGenerator<Buffer> {
    let offset = Math.max(start - WINDOW_BYTES, 0)
    let recent: Buffer = Buffer.alloc(0)
    for await (const chunk of this.contents.read(offset, end)) {
      const wanted = chunk.subarray(Math.max(start - offset, 0))
      recent = (chunk.length >= WINDOW_BYTES ? chunk : Buffer.concat([recent, chunk])).subarray(-WINDOW_BYTES)
      offset += chunk.length
      if (offset > this.bytes && recent.length === WINDOW_BYTES) {
        this.bytes = offset
        this.tail = recent
      }
      if (wanted.length > 0) yield wanted
    }
  }
}

/** Of all of it. */
export async function fingerprintOf(contents: Contents): Promise<Fingerprint> {
  const tapped = new Fingerprinted(contents)
  await readThrough(tapped, contents.packed ? 0 : contents.size)
  return tapped.fingerprint
}
