import { StringDecoder } from 'node:string_decoder'
import type { PostFromSlot } from './messages.js'

const BURST_CHARS = 1024 * 1024
const CHARS_PER_SECOND = 64 * 1024
/** A write is charged at least this, since each one is a message to the main thread. */
const WRITE_CHARS = 64
const LONGEST_WRITE_CHARS = 64 * 1024

/** An allowance of output that refills with time. */
class Allowance {
  private chars: number = BURST_CHARS
  private atMs: number = performance.now()
  exhausted: boolean = false

  spend(chars: number): boolean {
    const nowMs = performance.now()
    this.chars = Math.min(BURST_CHARS, this.chars + ((nowMs - this.atMs) / 1000) * CHARS_PER_SECOND)
    this.atMs = nowMs
    // Once it has run dry it must recover a little, so that the log holds stretches of output rather than crumbs.
    this.exhausted = this.chars < (this.exhausted ? Math.max(chars, CHARS_PER_SECOND) : chars)
    if (!this.exhausted) this.chars -= chars
    return !this.exhausted
  }
}

/**
 * Posts what the thread writes to stdout and stderr at once. Node's own forwarding needs the thread's event loop,
 * and so loses the last lines before a crash or an endless loop, which are the ones that matter.
 */
export function captureConsole(post: PostFromSlot): void {
  const allowance = new Allowance()
  const forward = (stream: 'stdout' | 'stderr', whole: string): void => {
    const cut = whole.length - LONGEST_WRITE_CHARS
    const text = cut > 0 ? `${whole.slice(0, LONGEST_WRITE_CHARS)}… (${cut} more characters)\n` : whole
    const warned = allowance.exhausted
    if (allowance.spend(Math.max(text.length, WRITE_CHARS))) post({ type: 'console', stream, text })
    else if (!warned) {
      const limit = `${CHARS_PER_SECOND / 1024} KB a second`
      post({ type: 'warning', text: `Console output beyond ${limit} is dropped. Send results to .print() or a sink.` })
    }
  }
  for (const stream of ['stdout', 'stderr'] as const) {
    const decoder = new StringDecoder()
    const write = (chunk: string | Buffer): void => forward(stream, decoder.write(chunk))
    process[stream]._write = (chunk, _encoding, done) => {
      write(chunk)
      done()
    }
    process[stream]._writev = (chunks, done) => {
      for (const { chunk } of chunks) write(chunk)
      done()
    }
  }
}
