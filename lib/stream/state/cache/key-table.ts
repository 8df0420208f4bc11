import { hashCode } from '../../engine/keys.js'

/** An entry is its own link in the table, which saves an object and a cache miss for each key. */
export interface KeyedEntry<Self> {
  /** From `keyIdentity`. */
  readonly identity: unknown
  /** From `tableHash`. */
  readonly hash: number
  nextInBucket: Self | undefined
}

const FEWEST_BUCKETS = 16
/** V8 turns a much longer array into a dictionary. */
const MOST_BUCKETS = 2 ** 24

/** Differs in each thread, so that no input can be made to fall into one bucket. Nothing stored depends on it. */
const SEED = (Math.random() * 2 ** 30) | 0

function hashOfText(text: string): number {
  let hash = SEED
  for (let i = 0, count = text.length; i < count; i++) {
    hash = Math.imul(hash ^ text.charCodeAt(i), 0x5bd1e995)
    hash ^= hash >>> 15
  }
  return hash
}

export function tableHash(identity: unknown): number {
  let hash: number
  if (typeof identity === 'string') hash = hashOfText(identity)
  else if (typeof identity === 'number' && (identity | 0) === identity) hash = identity ^ SEED
  else hash = hashOfRarer(identity)
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b)
  return (hash ^ (hash >>> 13)) & 0x3fffffff
}

function hashOfRarer(identity: unknown): number {
  if (typeof identity !== 'number' || !Number.isSafeInteger(identity)) return hashCode(identity) ^ SEED
  return Math.imul(Math.floor(identity / 2 ** 32) ^ SEED, 0x5bd1e995) ^ identity
}

/**
 * Finds entries by key. A `Map` calls out of JavaScript to hash each new string, and reads the text of every key that
 * shares a bucket; this compares hashes first, and takes about half the time.
 */
export class KeyTable<E extends KeyedEntry<E>> {
  size = 0
  private buckets: (E | undefined)[] = new Array(FEWEST_BUCKETS).fill(undefined)

  find(identity: unknown, hash: number): E | undefined {
    let entry = this.buckets[hash & (this.buckets.length - 1)]
    while (entry !== undefined && (entry.hash !== hash || entry.identity !== identity)) entry = entry.nextInBucket
    return entry
  }

  /** No entry may have its key yet. */
  add(entry: E): void {
    const { length } = this.buckets
    if (++this.size > length / 2 && length < MOST_BUCKETS) this.resize(length * 4)
    this.link(entry)
  }

  /** It must be in the table. */
  remove(entry: E): void {
    const { buckets } = this
    const index = entry.hash & (buckets.length - 1)
    let before = buckets[index] as E
    if (before === entry) buckets[index] = entry.nextInBucket
    else {
      while (before.nextInBucket !== entry) before = before.nextInBucket as E
      before.nextInBucket = entry.nextInBucket
    }
    entry.nextInBucket = undefined
    this.size--
  }

  all(): E[] {
    const entries: E[] = []
    for (const first of this.buckets) for (let entry = first; entry; entry = entry.nextInBucket) entries.push(entry)
    return entries
  }

  private link(entry: E): void {
    const { buckets } = this
    const index = entry.hash & (buckets.length - 1)
    entry.nextInBucket = buckets[index]
    buckets[index] = entry
  }

  private resize(length: number): void {
    const old = this.buckets
    this.buckets = new Array(length).fill(undefined)
    for (let entry of old) {
      while (entry !== undefined) {
        const next = entry.nextInBucket
        this.link(entry)
        entry = next
      }
    }
  }
}
