import type { Bytes } from './bytes.js'

/** A false match costs a read from the bucket, so a filter may take this share of its file, within the bounds. */
const SHARE_OF_FILE = 0.02
const FEWEST_BITS_PER_KEY = 10
const MOST_BITS_PER_KEY = 20

function scrambled(word: number): number {
  let hash = Math.imul(word ^ (word >>> 16), 0x85ebca6b)
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35)
  return hash ^ (hash >>> 16)
}

/** Stored filters depend on it, so it can never change. */
export function filterHash(key: Bytes): number {
  let hash = key.length
  for (let i = 0; i < key.length; i++) {
    hash = Math.imul(hash ^ key.charCodeAt(i), 0x5bd1e995)
    hash ^= hash >>> 15
  }
  return scrambled(hash)
}

/** A Bloom filter. Its last byte is the number of bits that each key sets. */
export function buildFilter(hashes: number[], fileBytes: number): Uint8Array {
  const affordable = (fileBytes * 8 * SHARE_OF_FILE) / hashes.length
  const bitsPerKey = Math.min(Math.max(affordable, FEWEST_BITS_PER_KEY), MOST_BITS_PER_KEY)
  const length = (Math.ceil((hashes.length * bitsPerKey) / 8) + 8) | 0
  const probes = Math.round(bitsPerKey * 0.6)
  const filter = new Uint8Array(length + 1)
  filter[length] = probes
  for (const hash of hashes) {
    const step = scrambled(hash)
    for (let i = 0, word = hash; i < probes; i++, word = (word + step) | 0) {
      const bit = (word & 0x7fffffff) % (length * 8)
      filter[bit >>> 3] = (filter[bit >>> 3] as number) | (1 << (bit & 7))
    }
  }
  return filter
}

export function mayHold(filter: Uint8Array, hash: number): boolean {
  const length = filter.length - 1
  const step = scrambled(hash)
  for (let left = filter[length] as number, word = hash; left > 0; left--, word = (word + step) | 0) {
    const bit = (word & 0x7fffffff) % (length * 8)
    if (((filter[bit >>> 3] as number) & (1 << (bit & 7))) === 0) return false
  }
  return true
}
