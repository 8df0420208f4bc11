import { decodeValues, encodeValues } from '../../../core/codec/values.js'
import type { StreamNode } from '../../../core/graph/stream-graph.js'
import type { CheckpointRequest } from '../../../core/protocol/checkpoint.js'
import { InputError } from '../../../core/protocol/failure.js'
import type { OperatorMetrics } from '../../../core/protocol/report.js'
import type { Operator, Output } from '../operators/operator.js'
import { SourceOperator } from '../operators/source.js'
import type { StatePiece, StateQuery } from '../slot-host.js'
import { END_OF_TIME, START_OF_TIME } from '../time/watermark.js'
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
}

/** One operator's place in a chain. It counts what passes, blames what is thrown, and stores and restores the state. */
export class Link implements Output {
  records = 0
  readonly encodes: boolean
  private readonly earlier = { recordsIn: 0, recordsOut: 0 }
  private finiteWatermarkMs = START_OF_TIME
  /** How far every subtask had come at the checkpoint. Infinite if there is nothing to repeat. */
  private passedOnMs = END_OF_TIME
  private opened = false

  constructor(
    readonly node: StreamNode,
    readonly operator: Operator,
    private readonly retries: Retries,
  ) {
    this.encodes = operator.encodes
  }

  collect(record: unknown, timestampMs: number, input = 0): void {
    this.records++
    try {
      this.operator.process(record, timestampMs, input)
    } catch (error) {
      throw this.operator.context.fail(error, { record })
    }
  }

  watermark(watermarkMs: number): void {
    const { operator } = this
    if (watermarkMs <= operator.watermarkMs) return
    operator.watermarkMs = watermarkMs
    if (watermarkMs !== END_OF_TIME) this.finiteWatermarkMs = watermarkMs
    try {
      operator.onWatermark()
    } catch (error) {
      throw operator.context.fail(error)
    }
  }

  /** Passes on a restored watermark. The input repeats it in vain, and may not move beyond it for long. */
  repeatWatermark(): void {
    if (Number.isFinite(this.passedOnMs)) this.operator.context.output.watermark(this.passedOnMs)
  }

  idle(idle: boolean): void {
    this.operator.onIdle(idle)
  }

  /** Runs something of the operator's, and fails the job in its name if that throws. */
  guard<T>(action: () => T): T {
    try {
      return action()
    } catch (error) {
      throw this.operator.context.fail(error)
    }
  }

  async guardAsync<T>(action: () => T | Promise<T>): Promise<T> {
    try {
      return await action()
    } catch (error) {
      throw this.operator.context.fail(error)
    }
  }

  get stateQuery(): StateQuery {
    return { uid: this.node.uid, keyGroups: this.operator.store?.range }
  }

  /** `foreign` state was written by another job, whose counts are not this one's. */
  async open(pieces: StatePiece[], foreign: boolean): Promise<void> {
    const { operator } = this
    const { subtask, parallelism } = operator.context.task
    const states: unknown[] = []
    const inOrder = pieces.toSorted((a, b) => a.index - b.index)
    for (const { index, bytes } of inOrder.filter(({ scope }) => scope === 'subtask')) {
      const [stored] = decodeValues(bytes) as [SubtaskRecord]
      this.checkVersion(stored)
      if (stored.state !== undefined) states.push(stored.state)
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
    for (const { scope, index, bytes } of inOrder) {
      if (scope === 'key-group' && bytes.length > 0) operator.store?.restore(index, bytes)
    }
    operator.watermarkMs = this.finiteWatermarkMs
    this.opened = true
    await operator.open(states)
  }

  async snapshot(request: CheckpointRequest, full: boolean): Promise<StatePiece[]> {
    const { operator } = this
    const { uid } = this.node
    const keyGroups = request.purpose === 'final' ? [] : (operator.store?.snapshot(full) ?? [])
    const state = await operator.snapshot(request)
    const stored: SubtaskRecord = { ...this.counts(), watermarkMs: this.finiteWatermarkMs, state }
    if (operator.stateVersion > 1) stored.version = operator.stateVersion
    return [
      { uid, scope: 'subtask', index: operator.context.task.subtask, bytes: encodeValues([stored]) },
      ...keyGroups.map(({ keyGroup, bytes }): StatePiece => ({ uid, scope: 'key-group', index: keyGroup, bytes })),
    ]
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
    const passedOver = this.operator instanceof SourceOperator ? this.operator.passedOver : []
    return {
      nodeId: this.node.id,
      ...this.counts(),
      ...(passedOver.length > 0 && { passedOver }),
      ...(Number.isFinite(watermarkMs) && { watermarkMs }),
      ...(retrying && { retrying }),
      ...(this.opened && this.operator.watermarkMs !== END_OF_TIME && this.operator.timeMetrics()),
    }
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
      recordsIn: this.earlier.recordsIn + this.records,
      recordsOut: this.earlier.recordsOut + context.output.records,
      lateRecords,
      futureRecords,
    }
  }
}
