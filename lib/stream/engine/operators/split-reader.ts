import { copy } from '../../../core/codec/copy.js'
import { InputError } from '../../../core/protocol/failure.js'
import type { PassedOver } from '../../../core/protocol/passed-over.js'
import { preview } from '../../failure.js'
import type { Omission, Source, SourceBatch, Split } from '../api/source.js'
import type { SplitTime } from '../time/event-time-assigner.js'
import { Silence } from '../time/silence.js'
import type { OperatorContext } from './operator.js'
import { addOmission, type PassedOverTally } from './passed-over-tally.js'

/** What a checkpoint holds for each split. */
export interface SplitState {
  split: Split
  position: unknown
  /** How many records beyond `position` were emitted. Always 0 for a source that is not replayable. */
  emitted: number
  watermarkMs: number
  finished: boolean
  /** How long it has been silent, if it has. */
  silentMs?: number
  /** Set if the split was not among those that the job first started with. */
  discovered?: boolean
}

/** A finished split that is listed with a higher revision is finished no more. */
export function relisted(state: SplitState, split: Split): SplitState {
  if (!state.finished || !((split.revision ?? 0) > (state.split.revision ?? 0))) return { ...state, split }
  return { ...state, split, finished: false, silentMs: undefined }
}

type Batch = SourceBatch<unknown, unknown>

function checked(batch: Batch): Batch {
  if (!Array.isArray(batch?.records)) {
    throw new InputError(`A source must yield batches such as { records: [...] }, but yielded ${preview(batch)}.`)
  }
  if (batch.timestampsMs && batch.timestampsMs.length !== batch.records.length) {
    throw new InputError(
      `A source yielded ${batch.timestampsMs.length} timestamps for ${batch.records.length} records.`,
    )
  }
  return batch
}

/** Pulls one split's batches, one at a time, and knows at every record where a restart would go on from. */
export class SplitReader {
  batch: Batch | undefined
  /** The index in `batch` of the next record to emit. */
  cursor = 0
  /** The source has no more. The split is finished once its time has ended too. */
  exhausted = false
  /** Records emitted in this epoch. */
  emittedRecords = 0
  /** As it was last listed. A read that has begun goes on with the one that it was given. */
  split: Split
  private silence: Silence | undefined
  private batches: AsyncGenerator<Batch> | undefined
  private position: unknown
  /** Records beyond `position` in the batches before this one. */
  private passed = 0
  /** Records beyond `position` that an earlier epoch emitted. */
  private emittedBefore: number
  /** Beyond `position`. */
  private passedOver: PassedOver[] = []

  constructor(
    private readonly source: Source<unknown>,
    private readonly restored: SplitState,
    readonly time: SplitTime,
    private readonly tally: PassedOverTally,
    private readonly context: OperatorContext,
  ) {
    this.split = restored.split
    this.position = restored.position
    this.emittedBefore = source.replayable ? restored.emitted : 0
  }

  get state(): SplitState {
    return {
      split: this.split,
      position: this.position,
      emitted: this.source.replayable ? Math.max(this.emittedBefore, this.passed + this.cursor) : 0,
      watermarkMs: Math.max(this.time.watermarkMs, this.restored.watermarkMs),
      finished: this.exhausted,
      ...(this.time.silentMs > 0 && { silentMs: this.time.silentMs }),
      ...(this.restored.discovered && { discovered: true }),
    }
  }

  /** Records that backpressure keeps waiting are not silence. */
  silentMs(): number {
    return this.silence?.lengthMs(this.emittedRecords, Boolean(this.batch?.records.length)) ?? 0
  }

  start(): void {
    this.silence = new Silence(this.context.clock)
    const { source, split } = this
    const { discovered = false } = this.restored
    const passOver = (omission: Omission): void => addOmission(this.passedOver, omission)
    const context = { ...this.context.task, split, discovered, passOver, position: copy(this.position) }
    this.batches = (async function* () {
      yield* source.read(context)
    })()
    this.time.reading = true
    void this.fetch()
  }

  /** Every record of `batch` has been emitted. */
  completeBatch(): void {
    const { records, position } = this.batch as Batch
    this.passed += records.length
    if (position !== undefined) {
      this.position = copy(position)
      this.emittedBefore = Math.max(this.emittedBefore - this.passed, 0)
      this.passed = 0
    }
    if (position !== undefined || !this.source.replayable) this.countPassedOver()
    this.batch = undefined
    this.cursor = 0
  }

  async fetch(): Promise<void> {
    try {
      const next = await (this.batches as AsyncGenerator<Batch>).next()
      if (next.done) {
        this.exhausted = true
        this.countPassedOver()
      } else {
        this.batch = checked(next.value)
        this.cursor = Math.min(Math.max(this.emittedBefore - this.passed, 0), this.batch.records.length)
      }
      this.context.wake()
    } catch (error) {
      this.context.fail(error)
    }
  }

  /** Not awaited: a source that ignores its signal would hold up the close for ever. */
  close(): void {
    this.batches?.return(undefined).catch(() => {})
  }

  private countPassedOver(): void {
    if (this.passedOver.length > 0) this.tally.addRead(this.passedOver.splice(0))
  }
}
