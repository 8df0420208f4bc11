import { explainFullHeap } from '../../core/diagnosis/room.js'
import type { TaskMetrics } from '../../core/protocol/report.js'
import { Slot } from '../../stream/engine/slot.js'
import { describeFailure } from '../../stream/failure.js'
import { isDirectory } from '../container/working-directory.js'
import { ThreadFiles } from '../state-files/thread-files.js'
import { type HeapReading, watchHeap } from './heap-watch.js'
import type { Assignment, PostFromSlot, StartOrder, ToSlot } from './messages.js'
import { type PreparedJob, prepareJob } from './prepare-job.js'
import { ThreadHost } from './thread-host.js'

/** Compaction would take most of the worker's bandwidth from the last uploads and the first lookups, and so lengthen the pause. */
const QUIET_BEFORE_HANDOVER_MS = 3_000
const QUIET_AFTER_RESTORE_MS = 1_000

/** Carries out the main thread's orders inside a slot thread. It serves one epoch of one job. */
export class SlotRunner {
  private prepared: (PreparedJob & { assignment: Assignment }) | undefined
  private host: ThreadHost | undefined
  private slot: Slot | undefined
  private readHeap: (() => HeapReading) | undefined
  private hasWarnedOfHeap: boolean = false

  constructor(
    private readonly post: PostFromSlot,
    private readonly ticks: Int32Array,
  ) {}

  async handle(message: ToSlot): Promise<void> {
    switch (message.type) {
      case 'prepare':
        return this.prepare(message.assignment)
      case 'start':
        return this.start(message)
      case 'frames':
        for (const { bytes } of message.frames) this.slot?.receive(bytes)
        return
      case 'trigger':
        if (message.request.precedesHandover) this.slot?.quieten(QUIET_BEFORE_HANDOVER_MS)
        return this.slot?.trigger(message.request)
      case 'commit':
        await this.slot?.commit(message.checkpointId)
        return this.announce({ type: 'committed', checkpointId: message.checkpointId })
      case 'answer':
        return this.host?.answer(message.callId, message.value)
      case 'close':
        return this.close()
    }
  }

  /** `context` says how the error came to light, when no operator's call was there to catch it. */
  fail(error: unknown, context?: string): void {
    const failure = describeFailure(error)
    if (context && failure.kind === 'user-code') failure.message = `${context}: ${failure.message}`
    this.announce({ type: 'failed', failure })
  }

  private async prepare(assignment: Assignment): Promise<void> {
    const { workingDirectory } = assignment.program
    // The jobs of a session share the process's real one.
    if (isDirectory(workingDirectory)) process.cwd = () => workingDirectory
    const prepared = await prepareJob(assignment)
    this.prepared = { ...prepared, assignment }
    const operatorNames = new Map(prepared.job.graph.nodes.map(({ uid, name }) => [uid, name]))
    const { bufferTimeoutMs, stateDiskBytes } = prepared.settings
    this.post({ type: 'prepared', traits: { operatorNames, bufferTimeoutMs, stateDiskBytes } })
  }

  private async start({ restore, peers, files }: StartOrder): Promise<void> {
    if (!this.prepared) throw new Error('A slot was started before it was prepared.')
    const { job, plan, settings, assignment } = this.prepared
    const { jobId, epoch, program, memory } = assignment
    const announce: PostFromSlot = (message, transfer) => this.announce(message, transfer)
    const host = new ThreadHost(this.post, announce, peers, new ThreadFiles(files))
    const { workingDirectory } = program
    const slot = new Slot({
      job,
      plan,
      settings,
      slot: assignment.slot,
      jobId,
      epoch,
      workingDirectory,
      restore,
      host,
      ticks: this.ticks,
      memoryBytes: memory.shareBytes,
    })
    this.host = host
    this.slot = slot
    this.readHeap = watchHeap((liveBytes) => slot.noteHeap(liveBytes, memory.limitBytes))
    for (const port of peers.values()) {
      port.on('message', (frames: Uint8Array<ArrayBuffer>[]) => {
        for (const bytes of frames) slot.receive(bytes)
      })
    }
    setInterval(() => this.postMetrics(), assignment.metricsIntervalMs)
    if (restore) slot.quieten(QUIET_AFTER_RESTORE_MS)
    await slot.start()
    this.announce({ type: 'started' })
  }

  private async close(): Promise<void> {
    try {
      await this.slot?.close()
    } finally {
      this.post({ type: 'closed' })
    }
  }

  private announce(...[message, transfer]: Parameters<PostFromSlot>): void {
    this.postMetrics()
    this.post(message, transfer)
  }

  private postMetrics(): void {
    if (!this.slot || !this.readHeap) return
    const tasks = this.slot.metrics()
    const heap = this.readHeap()
    this.post({ type: 'metrics', tasks, heap })
    this.warnOfHeap(heap, tasks)
  }

  private warnOfHeap({ liveBytes }: HeapReading, tasks: TaskMetrics[]): void {
    if (this.hasWarnedOfHeap || !this.prepared) return
    const { slot, memory } = this.prepared.assignment
    const full = explainFullHeap({ slot, liveBytes, limitBytes: memory.limitBytes }, tasks)
    if (!full) return
    this.hasWarnedOfHeap = true
    this.post({ type: 'warning', text: `${full.cause} ${full.nextStep}` })
  }
}
