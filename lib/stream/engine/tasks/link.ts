import { decodeValues, encodeValues } from '../../../core/codec/values.js'
import type { StreamNode } from '../../../core/graph/stream-graph.js'
import type { CheckpointRequest } from '../../../core/protocol/checkpoint.js'
import { InputError } from '../../../core/protocol/failure.js'
import type { OperatorMetrics } from '../../../core/protocol/report.js'
import type { StoredKeyTypes } from '../../state/key-type-guard.js'
import type { KeyedState, StoredState } from '../../state/keyed-state.js'
import type { StoredElement } from '../in-flight/element-queue.js'
import type { Operator } from '../operators/operator.js'
import { SourceOperator } from '../operators/source.js'
import type { StatePiece, StateQuery } from '../slot-host.js'
import { END_OF_TIME } from '../time/watermark.js'
import { type Intake, OperatorInput } from './operator-input.js'
import type { Retries } from './retries.js'

/** The stored form of a `subtask` piece. */
interface SubtaskRecord {
  /** The operator's `stateVersion`, which covers its key groups too. Left out when it is 1. */
  version?: number
  recordsIn: number
  recordsOut: number
  lateRecords: number
  futureRecords: number
  /** Never the end of time, so that a job can go on from a drained savepoint. */
  watermarkMs: number
  state: unknown
  /** Of a keyed operator. */
  keys?: StoredKeyTypes
}

export interface LinkSnapshot {
  piece: StatePiece
  /** Resolves once the keyed state is in the bucket. Records go on meanwhile. */
  state: Promise<StoredState> | undefined
}

/** One operator's place in a chain. It counts what passes, and stores and restores the state. */
export class Link extends OperatorInput {
  private readonly earlier = { recordsIn: 0, recordsOut: 0 }
  /** How many records the queue had from the checkpoint. */
  private restoredRecords = 0
  /** How far every subtask had come at the checkpoint. Infinite if there is nothing to repeat. */
  private passedOnMs = END_OF_TIME
  private opened = false

  constructor(
    readonly node: StreamNode,
    operator: Operator,
    intake: Intake,
    private readonly retries: Retries,
  ) {
    super(operator, intake)
  }

  /** How many records the operator has been given in this epoch. */
  get takenRecords(): number {
    return this.restoredRecords + this.records - this.queue.records
  }

  /** How many of the restored records it is done with. */
  get workedOffRecords(): number {
    return Math.min(this.restoredRecords, this.takenRecords - this.unfinishedRecords)
  }

  /** Passes on a restored watermark. The input repeats it in vain, and may not move beyond it for long. */
  repeatWatermark(): void {
    if (Number.isFinite(this.passedOnMs)) this.operator.context.output.watermark(this.passedOnMs)
  }

  async guardAsync<T>(action: () => T | Promise<T>): Promise<T> {
    try {
      return await action()
    } catch (error) {
      throw this.operator.context.fail(error)
    }
  }

  get stateQuery(): StateQuery {
    return { uid: this.node.uid, keyGroups: this.stored?.range }
  }

  /**
   * `foreign` state was written by another job, whose counts are not this one's. `inFlight` is this subtask's share, if
   * the checkpoint has any for the operator.
   */
  async open(pieces: StatePiece[], foreign: boolean, inFlight?: StoredElement[]): Promise<void> {
    const { operator } = this
    const { subtask, parallelism } = operator.context.task
    const states: unknown[] = []
    const keys: StoredKeyTypes[] = []
    const inOrder = pieces.toSorted((a, b) => a.index - b.index)
    for (const { index, bytes } of inOrder.filter(({ scope }) => scope === 'subtask')) {
      const [stored] = decodeValues(bytes) as [SubtaskRecord]
      this.checkVersion(stored)
      if (stored.state !== undefined) states.push(stored.state)
      if (stored.keys) keys.push(stored.keys)
      // Keyed operators take time up where they left it, so that what was late stays late.
      if (operator.store) {
        this.finiteWatermarkMs = Math.max(this.finiteWatermarkMs, stored.watermarkMs)
        this.passedOnMs = Math.min(this.passedOnMs, stored.watermarkMs)
      }
      if (foreign || index % parallelism !== subtask) continue
      this.earlier.recordsIn += stored.recordsIn
      this.earlier.recordsOut += stored.recordsOut
      operator.lateRecords += stored.lateRecords
      operator.futureRecords += stored.futureRecords
    }
    operator.store?.keyTypes.restore(keys, foreign && pieces.length > 0)
    this.stored?.restore(inOrder.filter(({ scope }) => scope === 'files').map(({ bytes }) => bytes))
    await operator.store?.importKeyGroups(inOrder.filter(({ scope }) => scope === 'key-group'))
    if (inFlight) this.requeue(inFlight)
    this.earlierWatermarkMs = this.finiteWatermarkMs
    operator.watermarkMs = this.finiteWatermarkMs
    this.opened = true
    await operator.open(states)
    this.spill?.open()
  }

  async snapshot(request: CheckpointRequest): Promise<LinkSnapshot> {
    const { operator } = this
    const { uid } = this.node
    this.spill?.trim()
    if (request.purpose !== 'periodic') this.stored?.endCompaction()
    // After the end no record needs keyed state again, but a source's memory is part of its position.
    const kept = request.purpose === 'final' ? operator.memory : this.stored
    const state = kept?.snapshot(operator.storeNotes())
    state?.catch(operator.context.fail)
    const counts = this.counts()
    counts.recordsIn -= this.unfinishedRecords
    // A watermark whose work is half done is stored in flight, to be given again.
    const watermarkMs = operator.backlog && !this.spill?.isActive ? this.earlierWatermarkMs : this.finiteWatermarkMs
    const keys = operator.store?.keyTypes.snapshot(!operator.store.isEmpty)
    const stored: SubtaskRecord = { ...counts, watermarkMs, state: await operator.snapshot(request) }
    if (keys) stored.keys = keys
    if (operator.stateVersion > 1) stored.version = operator.stateVersion
    const index = operator.context.task.subtask
    return { piece: { uid, scope: 'subtask', index, bytes: encodeValues([stored]), keyTypes: keys?.types }, state }
  }

  /** Does nothing the second time, or if the operator was never opened. */
  async close(): Promise<void> {
    if (!this.opened) return
    this.opened = false
    await this.operator.close()
  }

  metrics(): OperatorMetrics {
    const watermarkMs = this.operator.reportedWatermarkMs
    const retrying = this.retries.longest
    // Most sources never come to need their memory.
    const shown = this.operator.memory?.isEmpty ? undefined : this.stored
    const passedOver = this.operator instanceof SourceOperator ? this.operator.passedOver : []
    return {
      nodeId: this.node.id,
      ...this.counts(),
      ...(passedOver.length > 0 && { passedOver }),
      ...(Number.isFinite(watermarkMs) && { watermarkMs }),
      ...(retrying && { retrying }),
      ...(shown && { state: shown.metrics() }),
      ...(this.opened && this.operator.watermarkMs !== END_OF_TIME && this.operator.timeMetrics()),
    }
  }

  private get stored(): KeyedState | undefined {
    return this.operator.store ?? this.operator.memory
  }

  private get unfinishedRecords(): number {
    return this.operator.unfinished?.().filter((each) => 'record' in each).length ?? 0
  }

  private requeue(elements: StoredElement[]): void {
    for (const element of elements) this.queue.push(element)
    this.restoredRecords = this.queue.records
    if (this.passedOnMs === END_OF_TIME) return
    // The subtasks stood at different times. Time starts from the earliest, or a queued record could turn late.
    this.queue.push({ watermarkMs: this.finiteWatermarkMs })
    this.finiteWatermarkMs = this.passedOnMs
  }

  private checkVersion({ version = 1 }: SubtaskRecord): void {
    if (version <= this.operator.stateVersion) return
    throw new InputError(
      `The stored state of "${this.node.name}" has version ${version}, but this release of Millrace reads up to ` +
        `version ${this.operator.stateVersion}. Upgrade it.`,
    )
  }

  private counts(): Omit<OperatorMetrics, 'nodeId' | 'watermarkMs'> {
    const { context, lateRecords, futureRecords } = this.operator
    return {
      recordsIn: this.earlier.recordsIn + this.takenRecords,
      recordsOut: this.earlier.recordsOut + context.output.records,
      lateRecords,
      futureRecords,
    }
  }
}
