import { InputError } from '../../../core/protocol/failure.js'
import { BroadcastState } from '../../state/broadcast-state.js'
import type { Handles } from '../../state/handles.js'
import type { ProcessContext, Timer } from '../api/process.js'
import type { StateDeclarations } from '../api/state.js'
import type { TaskContext } from '../api/task-context.js'
import { NO_TIMESTAMP, publicTimestamp } from '../time/watermark.js'
import { emitted } from '../user-functions.js'
import type { Operator } from './operator.js'

type Callback<T> = (value: T, context: ProcessContext<never>) => unknown

/** Every kind of process function, in one form. */
export interface ProcessPlan {
  state: StateDeclarations
  /** Present when the second input is broadcast. */
  broadcastState?: StateDeclarations
  /** One for each input. */
  onInput: Callback<unknown>[]
  onTimer?: Callback<Timer>
  open?(task: TaskContext): unknown
  close?(): unknown
}

/** Calls a process function, and emits what it returns. Both the keyed and the unkeyed operator use it. */
export class ProcessCaller {
  readonly broadcast: BroadcastState | undefined
  /** What the function is given. */
  readonly context: ProcessContext<never>
  private timestampMs = NO_TIMESTAMP

  constructor(
    private readonly operator: Operator,
    private readonly plan: ProcessPlan,
    state: Handles,
  ) {
    const { clock } = operator.context
    const caller = this
    this.broadcast = plan.broadcastState && new BroadcastState(plan.broadcastState, operator.context)
    const context: Omit<ProcessContext<never>, 'state'> = {
      get timestampMs() {
        return publicTimestamp(caller.timestampMs)
      },
      get watermarkMs() {
        return operator.watermarkMs
      },
      nowMs: () => clock.nowMs(),
      output: (to, record) => void operator.emitTo(to, record, this.timestampMs),
    }
    this.context = Object.assign(context, { state: state as never, broadcastState: this.broadcast?.handles })
  }

  isBroadcast(input: number): boolean {
    return input === 1 && this.broadcast !== undefined
  }

  onInput(record: unknown, timestampMs: number, input: number): void {
    if (this.broadcast) this.broadcast.writable = input === 1
    this.call(this.plan.onInput[input] as Callback<unknown>, record, timestampMs)
    if (this.broadcast) this.broadcast.writable = false
  }

  onTimer(timer: Timer): void {
    if (!this.plan.onTimer) throw new InputError('A timer is due, but the process function has no onTimer.')
    this.call(this.plan.onTimer, timer, timer.domain === 'event' ? timer.timeMs : NO_TIMESTAMP)
  }

  private call<T>(callback: Callback<T>, value: T, timestampMs: number): void {
    this.timestampMs = timestampMs
    for (const result of emitted(callback(value, this.context), 'process')) this.operator.emitCopy(result, timestampMs)
  }
}
