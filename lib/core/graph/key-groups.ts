import { PARALLELISM_LIMIT } from '../settings/job-settings.js'

/** Inclusive at both ends. */
export interface KeyGroupRange {
  first: number
  last: number
}

/** Leaves room to scale up by half, as Flink does. */
export function defaultMaxParallelism(parallelism: number): number {
  const wanted = 2 ** Math.ceil(Math.log2(parallelism + Math.floor(parallelism / 2)))
  return Math.min(Math.max(wanted, 128), PARALLELISM_LIMIT)
}

const rotateLeft = (word: number, bits: number): number => (word << bits) | (word >>> (32 - bits))

/** MurmurHash3 of one 32-bit word. Stored state is filed by it, so it can never change. */
export function keyGroupOfHash(hashCode: number, maxParallelism: number): number {
  let hash = Math.imul(rotateLeft(Math.imul(hashCode, 0xcc9e2d51), 15), 0x1b873593)
  hash = (Math.imul(rotateLeft(hash, 13), 5) + 0xe6546b64) ^ 4
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b)
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35)
  hash ^= hash >>> 16
  // The mask turns the absolute value of −2³¹ into 0.
  return ((hash < 0 ? -hash : hash) & 0x7fffffff) % maxParallelism
}

export function subtaskOfKeyGroup(keyGroup: number, parallelism: number, maxParallelism: number): number {
  return Math.floor((keyGroup * parallelism) / maxParallelism)
}

export function keyGroupRange(subtask: number, parallelism: number, maxParallelism: number): KeyGroupRange {
  return {
    first: Math.ceil((subtask * maxParallelism) / parallelism),
    last: Math.floor(((subtask + 1) * maxParallelism - 1) / parallelism),
  }
}
