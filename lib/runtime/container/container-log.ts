import type { LogEntry } from '../../core/ports/worker.js'
import { messageOf } from '../taskmanager/job-failure.js'
import { retrying } from './waiting.js'

/** Small appends are at least this far apart, which bounds both the latency and the bill. */
const APPEND_INTERVAL_MS = 100
const FULL_BATCH_CHARS = 256 * 1024
/** Beyond this, entries that nobody waits for are dropped. Printed results never are: their writers wait. */
const BACKLOG_LIMIT_CHARS = 8 * 1024 * 1024
/** What an entry costs besides its text. */
const ENTRY_CHARS = 48

class Batch {
  readonly entries: LogEntry[] = []
  chars: number = 0
  dropped: number = 0
  hurried: boolean = false
  settle: (problem?: string) => void = () => undefined
  /** Resolves to the reason if the entries could not be stored. */
  readonly done: Promise<string | undefined> = new Promise((resolve) => {
    this.settle = resolve
  })
}

/** Turns many small writes into few appends, in order, with one append in flight. */
export class ContainerLog {
  private open: Batch | undefined
  private appending: Batch | undefined
  private lastAppendAtMs: number = Number.NEGATIVE_INFINITY
  private timer: NodeJS.Timeout | undefined

  constructor(private readonly append: (entries: LogEntry[]) => Promise<void>) {}

  write(stream: Exclude<LogEntry['stream'], 'print'>, text: string, jobId?: string): void {
    if (this.open && this.open.chars > BACKLOG_LIMIT_CHARS) this.open.dropped++
    else this.add(stream, text, jobId)
  }

  /** Resolves once the lines are stored. */
  async print(lines: string, jobId?: string): Promise<void> {
    const problem = await this.add('print', lines, jobId).done
    if (problem !== undefined) throw new Error(problem)
  }

  /** Resolves once all that was written so far is stored, or has failed to be. */
  async flush(): Promise<void> {
    const last = this.open ?? this.appending
    if (!last) return
    last.hurried = true
    this.schedule()
    await last.done
  }

  /** A writer that awaits this between its writes goes at the pace of the store, and has nothing dropped. */
  async room(): Promise<void> {
    while (this.open && this.appending && this.open.chars >= FULL_BATCH_CHARS) await this.appending.done
  }

  private add(stream: LogEntry['stream'], text: string, jobId: string | undefined): Batch {
    this.open ??= new Batch()
    const batch = this.open
    const timeMs = Date.now()
    const previous = batch.entries.at(-1)
    if (previous?.stream === stream && previous.timeMs === timeMs && previous.jobId === jobId)
      previous.text += `\n${text}`
    else batch.entries.push({ timeMs, stream, text, ...(jobId && { jobId }) })
    batch.chars += text.length + ENTRY_CHARS
    this.schedule()
    return batch
  }

  private schedule(): void {
    if (!this.open || this.appending) return
    if (this.open.hurried || this.open.chars >= FULL_BATCH_CHARS) {
      void this.send(this.open)
      return
    }
    const batch = this.open
    const dueInMs = Math.max(0, this.lastAppendAtMs + APPEND_INTERVAL_MS - performance.now())
    this.timer ??= setTimeout(() => this.send(batch), dueInMs)
  }

  private async send(batch: Batch): Promise<void> {
    clearTimeout(this.timer)
    this.timer = undefined
    this.open = undefined
    this.appending = batch
    this.lastAppendAtMs = performance.now()
    if (batch.dropped > 0) {
      const text = `${batch.dropped} log entries were dropped, because they came faster than they could be stored.`
      batch.entries.push({ timeMs: Date.now(), stream: 'warning', text })
    }
    const problem = await retrying(() => this.append(batch.entries)).then(() => undefined, messageOf)
    if (problem !== undefined) console.error(`Could not store ${batch.entries.length} log entries: ${problem}`)
    this.appending = undefined
    batch.settle(problem)
    this.schedule()
  }
}
