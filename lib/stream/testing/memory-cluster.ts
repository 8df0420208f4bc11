import { setImmediate as nextTurn } from 'node:timers/promises'
import { decodeValues } from '../../core/codec/values.js'
import type { Plan } from '../../core/graph/plan.js'
import type { CheckpointPurpose } from '../../core/protocol/checkpoint.js'
import type { Failure } from '../../core/protocol/failure.js'
import type { TaskMetrics } from '../../core/protocol/report.js'
import type { JobSettings } from '../../core/settings/job-settings.js'
import type { CompiledJob } from '../engine/compiled-job.js'
import { Slot } from '../engine/slot.js'
import type { CommitNote, Frame, SlotHost, SlotSnapshot, StatePiece, StateQuery } from '../engine/slot-host.js'
import type { Clock } from '../engine/time/clock.js'
import { JobFailedError } from '../sdk/job-errors.js'
import { MemoryFiles } from './memory-files.js'

export { JobFailedError }

export interface MemoryClusterOptions {
  job: CompiledJob
  settings: JobSettings
  jobId: string
  clock: Clock
  ticks?: Int32Array
  /** Stands between the slots, to delay, repeat or reorder their frames. */
  carry?: (frame: Frame, deliver: () => void) => void
}

function matches({ uid, scope, index, keyGroups }: StatePiece, query: StateQuery): boolean {
  const { first, last } = keyGroups ?? { first: index, last: index }
  const overlaps = query.keyGroups !== undefined && last >= query.keyGroups.first && first <= query.keyGroups.last
  return uid === query.uid && (scope === 'subtask' || overlaps)
}

/** Runs all the slots of a job in this thread, and coordinates their checkpoints, with memory for storage. */
export class MemoryCluster {
  readonly printed: string[] = []
  readonly warnings: string[] = []
  /** The latest complete checkpoint, by operator, scope and index. */
  stored: Map<string, StatePiece> | undefined
  /** Whether another job wrote it. */
  foreign = false
  /** The bucket, and those of its files that the latest checkpoint lists. */
  files = new MemoryFiles()
  listed: SlotSnapshot['files'] = []
  private readonly results = new Map<string, Map<string, Uint8Array>>()
  private readonly commitNotes = new Map<string, CommitNote>()
  private readonly agreedInJob = new Map<string, Uint8Array>()
  private slots: Slot[] = []
  private epoch = 0
  private checkpointId = 0
  private snapshots: SlotSnapshot[] = []
  private endedSlots = 0
  private framesUnderWay = 0
  private failure: Failure | undefined
  private onChange: (() => void) | undefined

  constructor(private readonly options: MemoryClusterOptions) {}

  /** Stops what runs, if anything, and starts a new epoch from the latest checkpoint. */
  async deploy(plan: Plan): Promise<void> {
    await this.close()
    const { job, settings, jobId, clock, ticks } = this.options
    const epoch = ++this.epoch
    this.snapshots = []
    this.endedSlots = 0
    this.failure = undefined
    const host = this.createHost()
    const restore = this.stored && { foreign: this.foreign }
    const workingDirectory = process.cwd()
    const memoryBytes = (settings.taskManagerMemoryMb * 2 ** 20) / settings.slotsPerTaskManager
    this.slots = plan.placement.slots.map(
      ({ slot }) =>
        new Slot({
          job,
          plan,
          settings,
          slot,
          jobId,
          epoch,
          workingDirectory,
          restore,
          host,
          memoryBytes,
          clock,
          ticks,
        }),
    )
    await Promise.all(this.slots.map((slot) => slot.start()))
    await this.check()
  }

  /** Resolves when no task can do more, apart from what waits on a clock, a source or the user's own promises. */
  async settle(): Promise<void> {
    do {
      await nextTurn()
      await this.check()
    } while (this.framesUnderWay > 0 || !this.slots.every((slot) => slot.waiting))
  }

  /** Takes a checkpoint, and gives its id. Nothing is committed. */
  async snapshot(purpose: CheckpointPurpose): Promise<number> {
    const id = ++this.checkpointId
    for (const slot of this.slots) slot.trigger({ id, purpose })
    await this.until(() => this.snapshots.length === this.slots.length)
    const snapshots = this.snapshots.splice(0)
    const pieces = snapshots.flatMap((snapshot) => snapshot.pieces)
    this.stored = new Map(pieces.map((piece) => [`${piece.scope} ${piece.index} ${piece.uid}`, piece]))
    this.listed = snapshots.flatMap((snapshot) => snapshot.files)
    this.foreign = false
    return id
  }

  async checkpoint(purpose: CheckpointPurpose): Promise<void> {
    const id = await this.snapshot(purpose)
    // A commit that rejects has failed its slot, and that failure says more.
    await Promise.allSettled(this.slots.map((slot) => slot.commit(id)))
    await this.check()
  }

  async finish(): Promise<void> {
    await this.until(() => this.endedSlots === this.slots.length)
    await this.checkpoint('final')
    await this.close()
  }

  async close(): Promise<void> {
    await Promise.all(this.slots.map((slot) => slot.close()))
  }

  collected(name: string): unknown[] {
    const chunks = [...(this.results.get(name) ?? [])].sort(([a], [b]) => (a < b ? -1 : 1))
    return chunks.flatMap(([, bytes]) => decodeValues(bytes))
  }

  metrics(): TaskMetrics[] {
    return this.slots.flatMap((slot) => slot.metrics())
  }

  private async check(): Promise<void> {
    const { failure } = this
    if (!failure) return
    await this.close()
    throw new JobFailedError(failure)
  }

  private async until(condition: () => boolean): Promise<void> {
    while (!this.failure && !condition()) {
      await new Promise<void>((resolve) => {
        this.onChange = resolve
      })
    }
    await this.check()
  }

  private createHost(): SlotHost {
    const { epoch } = this
    const { carry = (_frame, deliver) => deliver() } = this.options
    const agreedInEpoch = new Map<string, Uint8Array>()
    const note = (change: () => unknown): void => {
      if (epoch === this.epoch) change()
      this.onChange?.()
    }
    return {
      stateFiles: this.files,
      send: (frame) => {
        let delivered = false
        this.framesUnderWay++
        carry(frame, () => {
          if (!delivered) this.framesUnderWay--
          delivered = true
          if (epoch === this.epoch) this.slots[frame.toSlot]?.receive(frame.bytes)
        })
      },
      loadState: async (queries) =>
        [...(this.stored?.values() ?? [])].filter((piece) => queries.some((query) => matches(piece, query))),
      agree: async (name, proposal, scope) => {
        const agreed = scope === 'job' ? this.agreedInJob : agreedInEpoch
        if (!agreed.has(name)) agreed.set(name, proposal)
        return agreed.get(name) as Uint8Array
      },
      print: async (lines) => {
        for (const line of lines.split('\n')) this.printed.push(line)
      },
      storeResult: async (name, id, bytes) => {
        this.results.set(name, (this.results.get(name) ?? new Map()).set(id, bytes))
      },
      readCommitNote: async ({ uid, subtask }) => this.commitNotes.get(`${subtask} ${uid}`),
      writeCommitNote: async ({ uid, subtask }, written) => {
        if (epoch === this.epoch) this.commitNotes.set(`${subtask} ${uid}`, written)
      },
      warn: (message) => this.warnings.push(message),
      snapshotted: (snapshot) => note(() => this.snapshots.push(snapshot)),
      ended: () => note(() => this.endedSlots++),
      failed: (failure) =>
        note(() => {
          this.failure ??= failure
        }),
    }
  }
}
