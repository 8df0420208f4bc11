import { KeyedStore } from '../../state/keyed-store.js'
import { formOf, type Migration } from '../../state/migration.js'
import type { KeySelector } from '../keys.js'
import { END_OF_TIME, NO_TIMESTAMP } from '../time/watermark.js'
import { Operator, type OperatorContext } from './operator.js'

export interface Reduction {
  /** Checks a key's first record, which becomes its accumulator. */
  first(record: unknown): unknown
  /** May change and return the accumulator. */
  add(accumulator: unknown, record: unknown): unknown
}

/** In BATCH mode, whose values have not been emitted, the time is wrapped. */
type StoredTime = number | { unemittedAtMs: number }

const UNSET = Symbol('unset')
const unset = (): unknown => UNSET

/** A rolling aggregate. It emits after every record, or in BATCH mode once for each key at the end. */
export class ReduceOperator extends Operator {
  override readonly store: KeyedStore<unknown>
  override readonly keyOf: KeySelector[]
  override readonly storesBacklog = this.context.batch
  /** What the results of BATCH mode are stamped with. */
  private latestMs = NO_TIMESTAMP

  constructor(
    context: OperatorContext,
    private readonly selectKey: KeySelector,
    private readonly reduction: Reduction,
    migration?: Migration,
  ) {
    super(context)
    this.store = new KeyedStore(context, { form: formOf(migration) })
    this.keyOf = [selectKey]
  }

  override open(states: unknown[]): void {
    this.store.open()
    for (const stored of states as StoredTime[]) {
      this.noteTime(typeof stored === 'number' ? stored : stored.unemittedAtMs)
      // A key that gets no more records would otherwise never have a result.
      if (typeof stored !== 'number' && !this.context.batch) this.backlog = this.emitHeldValues()
    }
  }

  process(record: unknown, timestampMs: number): void {
    const cell = this.store.cellOf(this.selectKey(record), unset)
    cell.value = cell.value === UNSET ? this.reduction.first(record) : this.reduction.add(cell.value, record)
    if (this.context.batch) this.noteTime(timestampMs)
    else this.emitCopy(cell.value, timestampMs)
  }

  override onWatermark(): void {
    if (this.context.batch && this.watermarkMs === END_OF_TIME) this.workOn(this.emitFinalValues())
    else super.onWatermark()
  }

  override snapshot(): StoredTime {
    return this.context.batch ? { unemittedAtMs: this.latestMs } : this.latestMs
  }

  private noteTime(timestampMs: number): void {
    if (timestampMs > this.latestMs || Number.isNaN(this.latestMs)) this.latestMs = timestampMs
  }

  private *emitHeldValues(): Generator<void> {
    for (const cell of this.store.cells()) {
      if (cell) this.emitCopy(cell.value, this.latestMs)
      if (this.context.shouldPause()) yield
    }
  }

  /** Each value leaves the state as it is emitted, so that a restart does not emit it again. */
  private *emitFinalValues(): Generator<void> {
    const { output, shouldPause } = this.context
    for (const cell of this.store.cells()) {
      if (cell) {
        this.store.remove(cell)
        output.collect(cell.value, this.latestMs)
      }
      if (shouldPause()) yield
    }
    output.watermark(END_OF_TIME)
  }
}
