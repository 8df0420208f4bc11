import type { SinkWriter } from '../../engine/api/sink.js'

/** How long a record waits for company. */
const LINGER_MS = 50
const MAX_BUFFERED_BYTES = 4 * 1024 * 1024

export interface Batching<T, Entry extends { bytes: number }> {
  maxBuffered: number
  toEntry(record: T, timestampMs: number | undefined): Entry
  /** Resolves once the service has them all. It is never called again before that. */
  send(entries: Entry[]): Promise<void>
}

/** Fills one buffer while the last is being sent. At least once, because a checkpoint waits for both. */
export class BatchingWriter<T, Entry extends { bytes: number }> implements SinkWriter<T> {
  private entries: Entry[] = []
  private bytes = 0
  private timer: NodeJS.Timeout | undefined
  /** Never rejects. */
  private sending: Promise<void> | undefined
  private failure: { error: unknown } | undefined

  constructor(private readonly batching: Batching<T, Entry>) {}

  write(record: T, timestampMs: number | undefined): Promise<void> | undefined {
    const entry = this.batching.toEntry(record, timestampMs)
    this.entries.push(entry)
    this.bytes += entry.bytes
    if (this.failure || this.entries.length >= this.batching.maxBuffered || this.bytes >= MAX_BUFFERED_BYTES) {
      return this.dispatch()
    }
    // A failure is kept, for the next write or flush to throw.
    this.timer ??= setTimeout(() => this.dispatch().catch(() => {}), LINGER_MS)
    return undefined
  }

  async flush(): Promise<undefined> {
    await this.dispatch()
    while (this.sending) await this.sending
    if (this.failure) throw this.failure.error
  }

  close(): void {
    clearTimeout(this.timer)
    this.entries = []
  }

  /** Resolves once the buffer is on its way. */
  private async dispatch(): Promise<void> {
    while (this.sending) await this.sending
    if (this.failure) throw this.failure.error
    clearTimeout(this.timer)
    this.timer = undefined
    const { entries } = this
    if (entries.length === 0) return
    this.entries = []
    this.bytes = 0
    this.sending = this.batching
      .send(entries)
      .catch((error: unknown) => {
        this.failure = { error }
      })
      .finally(() => {
        this.sending = undefined
      })
  }
}
