import { InputError } from '../../../core/protocol/failure.js'
import { createHandles, type Handles } from '../../state/handles.js'
import type { Cell } from '../../state/keyed-store.js'
import { type StateValues, ValuesFactory } from '../../state/stored-values.js'
import type { TimeDomain } from '../api/windows.js'
import type { KeySelector } from '../keys.js'
import { NO_TIMERS, type TimerOwner } from '../time/timer-queue.js'
import { KeyedOperator } from './keyed.js'
import type { OperatorContext, TimeMetrics } from './operator.js'
import { ProcessCaller, type ProcessPlan } from './process-function.js'

interface KeyState extends TimerOwner {
  values: StateValues
}

/** Expired state is never read, but only a sweep frees it. One pass takes a time to live, and at least this long. */
const SHORTEST_SWEEP_MS = 10_000

export class KeyedProcessOperator extends KeyedOperator<KeyState, KeyState> {
  /** From 2, a state's stored name holds its time to live. */
  override readonly stateVersion: number = 2
  private readonly caller: ProcessCaller
  private readonly handles: Handles
  private readonly factory: ValuesFactory
  private readonly emptyState = (): KeyState => ({
    values: this.factory.empty(),
    eventTimers: NO_TIMERS,
    processingTimers: NO_TIMERS,
  })
  private current: Cell<KeyState> | undefined
  /** Time between the sweeps of two key groups. Infinity if no state expires. */
  private readonly sweepStepMs: number
  private nextSweepMs: number
  private sweeps = 0

  constructor(
    context: OperatorContext,
    private readonly keyOf: KeySelector[],
    private readonly plan: ProcessPlan,
  ) {
    super(context)
    this.factory = new ValuesFactory(plan.state, context)
    const cell = (): Cell<KeyState> => this.cellInHand()
    const values = (): StateValues => cell().value.values
    this.handles = createHandles(plan.state, { forReading: values, forWriting: values }, context.clock)
    this.caller = new ProcessCaller(this, plan, this.handles)
    Object.defineProperties(this.caller.context, {
      key: { get: () => cell().key },
      timers: { value: this.timersOf(cell, () => cell().value) },
    })
    const ttlMs = Math.min(...Object.values(plan.state).map((state) => state.ttlMs ?? Number.POSITIVE_INFINITY))
    this.sweepStepMs = Math.ceil(Math.max(ttlMs, SHORTEST_SWEEP_MS) / this.store.groups.length)
    this.nextSweepMs = context.clock.nowMs() + this.sweepStepMs
  }

  override async open(states: unknown[]): Promise<void> {
    for (const { value } of this.store.cells()) value.values = this.factory.from(value.values)
    // An epoch may be over long before one pass of the sweep is.
    if (Number.isFinite(this.sweepStepMs)) this.sweep(this.store.cells())
    await super.open(states)
    this.caller.broadcast?.restore((states as StateValues[])[this.context.task.subtask % states.length])
    await this.plan.open?.(this.context.task)
  }

  process(record: unknown, timestampMs: number, input: number): void {
    if (!this.caller.isBroadcast(input)) {
      this.current = this.store.cellOf((this.keyOf[input] as KeySelector)(record), this.emptyState, input)
    }
    this.caller.onInput(record, timestampMs, input)
    this.release()
  }

  override get nextClockMs(): number {
    return Math.min(super.nextClockMs, this.store.size > 0 ? this.nextSweepMs : Number.POSITIVE_INFINITY)
  }

  override onClock(nowMs: number): void {
    super.onClock(nowMs)
    if (nowMs < this.nextSweepMs) return
    this.nextSweepMs = nowMs + this.sweepStepMs
    const { groups } = this.store
    this.sweep(groups[this.sweeps++ % groups.length]?.cells.slice() ?? [])
  }

  override snapshot(): StateValues | undefined {
    return this.caller.broadcast?.values
  }

  override close(): unknown {
    return this.plan.close?.()
  }

  override timeMetrics(): TimeMetrics {
    return this.survey('timers', ({ eventTimers }) => eventTimers)
  }

  protected timerOwners(state: KeyState): KeyState[] {
    return [state]
  }

  protected onTimer(cell: Cell<KeyState>, _owner: KeyState, timeMs: number, domain: TimeDomain): void {
    this.current = cell
    this.caller.onTimer({ timeMs, domain })
    this.release()
  }

  private sweep(cells: Iterable<Cell<KeyState>>): void {
    const handles = Object.values(this.handles)
    for (const cell of cells) {
      this.current = cell
      for (const handle of handles) if (handle.expire()) cell.group.changed = true
      this.release()
    }
  }

  private cellInHand(): Cell<KeyState> {
    if (this.current) return this.current
    throw new InputError('Keyed state and timers can be used only while a keyed record or a timer is being processed.')
  }

  /** Lets go of the current key, and forgets it if it has neither state nor timers. */
  private release(): void {
    const cell = this.current
    this.current = undefined
    if (!cell || cell.value.eventTimers.length > 0 || cell.value.processingTimers.length > 0) return
    const { values } = cell.value
    for (const name in values) if (values[name] !== undefined) return
    this.store.remove(cell)
  }
}
