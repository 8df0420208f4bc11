import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Background } from './waiting.js'
import { retrying } from './waiting.js'

/** Sends one report at a time. Changes that come meanwhile share the next one. */
export class Reporter {
  private dirty: boolean = false
  private sending: boolean = false

  constructor(
    private readonly send: () => Promise<void>,
    private readonly background: Background,
    private readonly signal: AbortSignal,
  ) {}

  changed(): void {
    this.dirty = true
    if (this.sending) return
    this.sending = true
    this.background.add(this.drain())
  }

  private async drain(): Promise<void> {
    await nextTurn()
    while (this.dirty && !this.signal.aborted) {
      this.dirty = false
      // Every renewal of the lease stores the report too, so one that cannot be queued only costs time.
      await retrying(this.send, this.signal).catch(() => undefined)
    }
    this.sending = false
  }
}
