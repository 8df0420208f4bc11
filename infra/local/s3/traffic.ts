import type { BucketBytes } from '../discovery.js'

const KINDS = ['GET', 'HEAD', 'LIST', 'PUT', 'COPY', 'POST', 'DELETE'] as const
const COUNTERS = [...KINDS, 'read', 'written'] as const

export type RequestKind = (typeof KINDS)[number]

/** Requests and bytes, in memory that the bucket's thread writes and the cloud's reads. */
export class S3Traffic {
  readonly #counts: Float64Array

  constructor(
    readonly memory: SharedArrayBuffer = new SharedArrayBuffer(COUNTERS.length * Float64Array.BYTES_PER_ELEMENT),
  ) {
    this.#counts = new Float64Array(memory)
  }

  add(counter: (typeof COUNTERS)[number], amount: number): void {
    this.#counts[COUNTERS.indexOf(counter)] = this.#count(counter) + amount
  }

  /** By `s3:KIND`, for the kinds that there have been. */
  requests(): Record<string, number> {
    return Object.fromEntries(
      KINDS.filter((kind) => this.#count(kind)).map((kind) => [`s3:${kind}`, this.#count(kind)]),
    )
  }

  bytes(): BucketBytes {
    return { read: this.#count('read'), written: this.#count('written') }
  }

  #count(counter: (typeof COUNTERS)[number]): number {
    return this.#counts[COUNTERS.indexOf(counter)] ?? 0
  }
}
