import { setTimeout as sleep } from 'node:timers/promises'

/** S3's median time to answer a small request from the same region. */
export const DELAYS_MS = { read: 27, write: 40 } as const
/** What a Lambda function's network carries. */
const BYTES_PER_MS = 75_000
/** Timers fire late. A link may make up for this much, or it would be slower than its rate. */
const SLACK_MS = 4

/** How the access key of each worker starts. */
export const WORKER_KEY_PREFIX = 'local-worker-'
const WORKER_KEY = new RegExp(`Credential=(${WORKER_KEY_PREFIX}[^/]*)`)

/** Resolves when so many bytes have passed. */
export type Carry = (bytes: number) => Promise<void> | undefined

/** The workers' networks. All of a worker's requests, in both directions, take turns on its own. */
export class WorkerLinks {
  /** By access key, in the order of last use. */
  readonly #freeAtMs = new Map<string, number>()

  /** Undefined if the request is not a worker's. */
  of(authorization: string | undefined): Carry | undefined {
    const worker = WORKER_KEY.exec(authorization ?? '')?.[1]
    return worker === undefined ? undefined : (bytes) => this.#carry(worker, bytes)
  }

  #carry(worker: string, bytes: number): Promise<void> | undefined {
    const nowMs = performance.now()
    const freeAtMs = Math.max(this.#freeAtMs.get(worker) ?? -Infinity, nowMs - SLACK_MS) + bytes / BYTES_PER_MS
    this.#freeAtMs.delete(worker)
    for (const [other, atMs] of this.#freeAtMs) {
      if (atMs > nowMs - SLACK_MS) break
      this.#freeAtMs.delete(other)
    }
    this.#freeAtMs.set(worker, freeAtMs)
    return freeAtMs > nowMs ? sleep(freeAtMs - nowMs) : undefined
  }
}
