import { InputError } from '../../../core/protocol/failure.js'
import type { Cell } from '../../state/cache/cell.js'
import type { ItemForm } from '../../state/collections/maps.js'
import { createHandles } from '../../state/handles.js'
import { type Generation, type StateValues, ValuesFactory } from '../../state/stored-values.js'
import type { TimeDomain } from '../api/windows.js'
import type { KeySelector } from '../keys.js'
import { NO_TIMERS, type TimerOwner } from '../time/timer-queue.js'
import { ExpirySweep, type SweepPosition } from './expiry-sweep.js'
import { KeyedOperator, type TimerNotes } from './keyed.js'
import type { OperatorContext, TimeMetrics } from './operator.js'
import { ProcessCaller, type ProcessPlan } from './process-function.js'

interface KeyState extends TimerOwner {
  values: StateValues
}

/** These go through more keys than records can add in a turn, so the sweep keeps up with a task that is never idle. */
const SWEEP_STEPS_PER_TURN = 32

interface ProcessNotes extends TimerNotes {
  generations: Generation[]
  sweep: SweepPosition
}

export class KeyedProcessOperator extends KeyedOperator<KeyState, KeyState> {
  /** From 2, a state's stored name holds its time to live. */
  override readonly stateVersion: number = 2
  private readonly caller: ProcessCaller
  private readonly factory: ValuesFactory
  private readonly sweep: ExpirySweep<KeyState>
  private readonly emptyState = (): KeyState => ({
    values: this.factory.empty(),
    eventTimers: NO_TIMERS,
    processingTimers: NO_TIMERS,
  })
  private current: Cell<KeyState> | undefined

  constructor(
    context: OperatorContext,
    override readonly keyOf: KeySelector[],
    private readonly plan: ProcessPlan,
  ) {
    const factory = new ValuesFactory(plan.state, context)
    super(context, {
      compares: true,
      imported: (state) => ({ ...state, values: factory.from(state.values) }),
      form: {
        get version() {
          return factory.version
        },
        upgrade: (state, version, address) => {
          this.store.inHand = address
          return { ...state, values: factory.from(state.values, version, this.store) }
        },
      },
    })
    this.factory = factory
    const cell = (): Cell<KeyState> => this.cellInHand()
    const values = (): StateValues => cell().value.values
    const keyed = { store: this.store, itemForm: (name: string): ItemForm => factory.itemForm(name) }
    const handles = createHandles(plan.state, { forReading: values, forWriting: values, keyed }, context.clock)
    this.caller = new ProcessCaller(this, plan, handles)
    Object.defineProperties(this.caller.context, {
      key: { get: () => cell().key },
      timers: { value: this.timersOf(cell, () => cell().value) },
    })
    const expiring = Object.entries(plan.state).filter(([, { ttlMs }]) => ttlMs !== undefined)
    this.sweep = new ExpirySweep(
      this.store,
      context.clock,
      Math.min(...expiring.map(([, { ttlMs }]) => ttlMs as number)),
      {
        hold: (held) => {
          this.current = held
        },
        *expire() {
          for (const [name] of expiring) yield* handles[name]?.expire() ?? []
        },
        release: () => this.release(),
      },
    )
  }

  override async open(states: unknown[]): Promise<void> {
    const notes = this.store.restoredNotes as ProcessNotes[]
    const hasGivenUp = notes[0] !== undefined && this.factory.succeed(notes[0].generations, this.store.oldestVersion)
    this.sweep.restore(
      notes.map(({ sweep }) => sweep),
      hasGivenUp,
    )
    await super.open(states)
    if (this.store.isComplete && Number.isFinite(this.sweep.dueMs)) this.sweep.sweepCached()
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
    return Math.min(super.nextClockMs, this.sweep.dueMs)
  }

  override onClock(nowMs: number): void {
    super.onClock(nowMs)
    const isDue = (): boolean => this.sweep.dueMs <= this.context.clock.nowMs() && !this.context.shouldPause()
    for (let left = SWEEP_STEPS_PER_TURN; left > 0 && isDue(); left--) this.sweep.step()
  }

  override storeNotes(): ProcessNotes {
    return { ...super.storeNotes(), generations: this.factory.generations, sweep: this.sweep.snapshot() }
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
