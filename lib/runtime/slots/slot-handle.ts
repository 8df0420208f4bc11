import { type TransferListItem, Worker } from 'node:worker_threads'
import type { Failure } from '../../core/protocol/failure.js'
import type { TaskMetrics } from '../../core/protocol/report.js'
import type { ContainerLog } from '../container/container-log.js'
import { within } from '../container/waiting.js'
import { messageOf } from '../taskmanager/job-failure.js'
import type { HeapReading } from './heap-watch.js'
import type { FromSlot, SlotEvent, ToSlot } from './messages.js'
import type { SlotMemory } from './slot-memory.js'
import { sharedTicks } from './ticks.js'

/** A thread that sits in a blocking system call cannot be ended until the call returns. */
const TERMINATION_MS = 2_000
/** A thread reports at least twice a second, unless the job's code keeps it. */
const BLOCKED_AFTER_MS = 5_000
const LONGEST_LINE_CHARS = 64 * 1024
const MB = 1024 * 1024

export interface SlotHandleOptions {
  threadUrl: URL
  memory: SlotMemory
  log: ContainerLog
  heapChanged(): void
}

/** The main thread's end of one slot thread. */
export class SlotHandle {
  /** Whose output the thread's console is. */
  jobId: string | undefined
  heap: HeapReading = { usedBytes: 0, liveBytes: 0 }
  private metrics: { tasks: TaskMetrics[]; atMs: number } = { tasks: [], atMs: 0 }
  private readonly worker: Worker
  private readonly exited: Promise<true>
  private readonly unfinishedLines: Record<'stdout' | 'stderr', string> = { stdout: '', stderr: '' }
  private listener: ((event: SlotEvent) => void) | undefined
  private closed: () => void = () => undefined
  private crash: Failure | undefined
  private stopping: Promise<void> | undefined

  constructor(private readonly options: SlotHandleOptions) {
    const { shareBytes, youngBytes } = options.memory
    const resourceLimits = { maxOldGenerationSizeMb: shareBytes / MB, maxYoungGenerationSizeMb: youngBytes / MB }
    this.worker = new Worker(options.threadUrl, { resourceLimits, workerData: sharedTicks() })
    this.worker.on('message', (message: FromSlot) => this.receive(message))
    this.worker.on('error', (error) => {
      this.crash = this.describeCrash(error)
    })
    // Node delivers every message that the thread posted before it emits this.
    this.exited = new Promise((resolve) => {
      this.worker.once('exit', (code) => {
        this.crash ??= { kind: 'user-code', message: `The job ended its slot's thread, with exit code ${code}.` }
        this.flushConsole()
        this.listener?.({ type: 'failed', failure: this.crash })
        resolve(true)
      })
    })
  }

  get tasks(): TaskMetrics[] {
    const { tasks, atMs } = this.metrics
    const blockedMs = Math.round(performance.now() - atMs)
    return blockedMs < BLOCKED_AFTER_MS ? tasks : tasks.map((task) => ({ ...task, blockedMs }))
  }

  listen(listener: (event: SlotEvent) => void): void {
    this.listener = listener
    if (this.crash) listener({ type: 'failed', failure: this.crash })
  }

  post(message: ToSlot, transfer: TransferListItem[] = []): void {
    this.worker.postMessage(message, transfer)
  }

  /** Gives the job `graceMs` to close its operators, then ends the thread. */
  stop(graceMs: number): Promise<void> {
    // A later call with no grace cuts an earlier one short.
    if (graceMs === 0) void this.worker.terminate()
    this.stopping ??= this.end(this.listener ? graceMs : 0)
    return this.stopping
  }

  private async end(graceMs: number): Promise<void> {
    this.listener = undefined
    let hasClosed = false
    if (graceMs > 0) {
      const closed = new Promise<void>((resolve) => {
        this.closed = (): void => {
          hasClosed = true
          resolve()
        }
      })
      this.post({ type: 'close' })
      await within(graceMs, Promise.race([closed, this.exited]))
    }
    void this.worker.terminate()
    if (await within(TERMINATION_MS, this.exited)) return
    // It will run no more code, so the worker and its other jobs need not wait.
    this.worker.unref()
    // One that has answered is only slow to free a large heap.
    if (hasClosed) return
    this.options.log.write(
      'warning',
      'A job was stopped in the middle of a blocking call, such as execSync.',
      this.jobId,
    )
  }

  private receive(message: FromSlot): void {
    if (message.type === 'metrics') {
      this.metrics = { tasks: message.tasks, atMs: performance.now() }
      this.heap = message.heap
      this.options.heapChanged()
    } else if (message.type === 'console') this.writeConsole(message.stream, message.text)
    else if (message.type === 'warning') this.options.log.write('warning', message.text, this.jobId)
    else if (message.type === 'closed') this.closed()
    else this.listener?.(message)
  }

  private writeConsole(stream: 'stdout' | 'stderr', text: string): void {
    const pending = this.unfinishedLines[stream] + text
    const lastBreak = pending.lastIndexOf('\n')
    const end = pending.length - lastBreak > LONGEST_LINE_CHARS ? pending.length : lastBreak
    if (end >= 0) this.options.log.write(stream, pending.slice(0, end), this.jobId)
    this.unfinishedLines[stream] = pending.slice(end + 1)
  }

  private flushConsole(): void {
    for (const stream of ['stdout', 'stderr'] as const)
      if (this.unfinishedLines[stream]) this.writeConsole(stream, '\n')
  }

  private describeCrash(error: unknown): Failure {
    if (error instanceof Error && Reflect.get(error, 'code') === 'ERR_WORKER_OUT_OF_MEMORY') {
      return {
        kind: 'user-code',
        message:
          `The job ran out of memory: a slot's heap is limited to ${(this.options.memory.shareBytes / MB).toLocaleString('en-US')} MB. ` +
          'Raise taskmanager.memory.process.size, lower --slots, or keep less in memory.',
      }
    }
    // The thread catches what a job throws, so this is a thread that could not start.
    return { kind: 'infrastructure', message: `A slot's thread failed: ${messageOf(error)}` }
  }
}
