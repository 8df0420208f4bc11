import { copy } from '../../../core/codec/copy.js'
import type { CheckpointRequest } from '../../../core/protocol/checkpoint.js'
import type { OperatorMetrics } from '../../../core/protocol/report.js'
import type { JobSettings } from '../../../core/settings/job-settings.js'
import type { KeyedState } from '../../state/keyed-state.js'
import type { SlotStorage } from '../../state/slot-storage.js'
import type { Bytes } from '../../state/table/bytes.js'
import type { SideOutput } from '../api/side-output.js'
import type { Awaitable, TaskContext } from '../api/task-context.js'
import type { Backpressure } from '../backpressure.js'
import type { KeySelector } from '../keys.js'
import type { SlotHost } from '../slot-host.js'
import type { Clock } from '../time/clock.js'
import { START_OF_TIME, type TimeListener } from '../time/watermark.js'

/** Where an operator's records go: the next operator of its chain, or an exchange. */
export interface Output extends TimeListener {
  /** How many it has taken. */
  readonly records: number
  /** Whether it is done with each record on return, and leaves it unchanged. */
  readonly encodes: boolean
  collect(record: unknown, timestampMs: number): void
}

export interface OperatorContext {
  readonly task: TaskContext
  readonly settings: JobSettings
  readonly batch: boolean
  /** Whether each record that reaches the operator has been replaced by its key. */
  readonly keysOnly: boolean
  readonly maxParallelism: number
  readonly clock: Clock
  readonly host: SlotHost
  readonly storage: SlotStorage
  readonly backpressure: Backpressure
  /** Watermarks given to it reach the side outputs too. */
  readonly output: Output
  readonly sideOutputs: ReadonlyMap<string, Output>
  /** Whether a backlog must yield: under backpressure, or once it has kept the thread for long. */
  shouldPause(): boolean
  /** Tells the task that something happened outside its own turn. */
  wake(): void
  /** Says that a call has returned outside the task's turn. What waits for the operator may reach it at once. */
  takeMore(): void
  /** Fails the job in this operator's name, and returns the error to throw. */
  fail(error: unknown, inHand?: { record: unknown }): Error
}

export type TimeMetrics = Pick<OperatorMetrics, 'holder' | 'pending'>

/** A record that an operator has taken and not passed on, or a watermark that waits behind one. */
export type Unfinished = { record: unknown; timestampMs: number } | { watermarkMs: number }

export type OperatorFactory = (context: OperatorContext) => Operator

/** One transformation of a job in one subtask. Records are pushed through it synchronously. */
export abstract class Operator {
  watermarkMs = START_OF_TIME
  lateRecords = 0
  futureRecords = 0
  /** Filled before `open`. An operator that has one follows an exchange, and so heads its chain. */
  readonly store: KeyedState | undefined
  /** What a source remembers of its input. It is filled, and stored, as `store` is. */
  readonly memory: KeyedState | undefined
  /** With `store`: for each input, unless that is broadcast. */
  readonly keyOf: readonly KeySelector[] = []
  /** Of what this kind of operator stores, in `store` and by `snapshot`. A newer one is refused. */
  readonly stateVersion: number = 1
  /** As in `Output`. */
  readonly encodes: boolean = false
  /** Work that backpressure cut short. The operator is given nothing until it is done. */
  backlog: Iterator<void> | undefined
  /** Whether a snapshot may be taken in the midst of a backlog, because the same watermark or time would finish it. */
  readonly storesBacklog: boolean = false

  constructor(readonly context: OperatorContext) {}

  /** `states` has what each subtask's `snapshot` gave, if there is stored state. Their number may have changed. */
  open(_states: unknown[]): Awaitable<void> {}

  /** `input` is 1 for the second input of a two-input operator. */
  abstract process(record: unknown, timestampMs: number, input: number): void

  /** As in `KeyedState`. It is asked ahead of `process`, which is left to complain of a bad key. */
  uncachedKey(record: unknown, timestampMs: number, input: number): Bytes | undefined {
    const keyOf = this.keyOf[input]
    try {
      return keyOf && this.store?.uncachedKey(keyOf(record), timestampMs)
    } catch {
      return undefined
    }
  }

  /** The watermark to show for it: the one it has been given, unless it makes its own. */
  get reportedWatermarkMs(): number {
    return this.watermarkMs
  }

  /** What holds its event time back, or waits for it. Asked twice a second, so the work must be bounded. */
  timeMetrics(): TimeMetrics {
    return {}
  }

  /** For one that calls a service: how many records that has taken since `open`. It tells an outage from a bad record. */
  get answered(): number | undefined {
    return undefined
  }

  /** Whether its own unfinished calls keep it from taking a record. */
  get full(): boolean {
    return false
  }

  /** `watermarkMs` has advanced. */
  onWatermark(): void {
    this.context.output.watermark(this.watermarkMs)
  }

  onIdle(idle: boolean): void {
    this.context.output.idle(idle)
  }

  /** When `onClock` is next due. */
  get nextClockMs(): number {
    return Number.POSITIVE_INFINITY
  }

  onClock(_nowMs: number): void {}

  /** Whether a record that it has taken is yet to be passed on, or written. */
  get busy(): boolean {
    return false
  }

  /** What keeps it `busy`, as it came, for a checkpoint to store. Without this method, a checkpoint waits. */
  unfinished?(): Unfinished[]

  /** The subtask's state apart from `store`, as plain data. */
  snapshot(_request: CheckpointRequest): Awaitable<unknown> {
    return undefined
  }

  /** Plain data that goes with `store` to whichever subtasks get its keys, as their `restoredNotes`. */
  storeNotes(): unknown {
    return undefined
  }

  /** `last` means that the task will emit nothing more. */
  commit(_checkpointId: number, _last: boolean): Awaitable<void> {}

  close(): Awaitable<unknown> {
    return undefined
  }

  /** Emits a record that the operator, or the user's state, may still hold. */
  emitCopy(record: unknown, timestampMs: number, output: Output = this.context.output): void {
    output.collect(output.encodes ? record : copy(record), timestampMs)
  }

  /** False if nothing reads that side output. */
  emitTo({ name }: SideOutput<unknown>, record: unknown, timestampMs: number): boolean {
    const output = this.context.sideOutputs.get(name)
    if (output) this.emitCopy(record, timestampMs, output)
    return output !== undefined
  }

  protected setAsideLate(lateOutput: SideOutput<unknown> | undefined, record: unknown, timestampMs: number): void {
    if (!(lateOutput && this.emitTo(lateOutput, record, timestampMs))) this.lateRecords++
  }

  /** Runs work that yields whenever it meets backpressure. */
  workOn(work: Iterator<void>): void {
    this.backlog = work.next().done ? undefined : work
  }
}
