/** Bounds how many requests of one kind are under way, so that no kind waits for another. */
export class Lane {
  private readonly urgent: (() => void)[] = []
  private readonly waiting: (() => void)[] = []

  constructor(private free: number) {}

  /** In order of arrival, the urgent ones first. */
  async run<T>(call: () => Promise<T>, isUrgent: boolean = false): Promise<T> {
    if (this.free > 0) this.free--
    else await new Promise<void>((resolve) => (isUrgent ? this.urgent : this.waiting).push(resolve))
    try {
      return await call()
    } finally {
      const next = this.urgent.shift() ?? this.waiting.shift()
      if (next) next()
      else this.free++
    }
  }
}

export type Lanes = Record<'lookups' | 'ranges' | 'uploads' | 'copies', Lane>

/**
 * One worker's. At 27 ms a read, 128 lookups come to 4,700 a second, near the 5,500 that S3 serves for one prefix.
 * With the downloads, they stay below the S3 client's sockets.
 */
export function createLanes(): Lanes {
  return { lookups: new Lane(128), ranges: new Lane(32), uploads: new Lane(16), copies: new Lane(32) }
}
