import { copy } from '../../core/codec/copy.js'
import { InputError } from '../../core/protocol/failure.js'
import type { ReadContext, Source, SourceBatch, Split } from '../engine/api/source.js'

/** A source that a test feeds. Each method resolves once the job has done all that follows from it. */
export interface TestSource<T> extends Source<T, Split, number> {
  send(...records: T[]): Promise<void>
  /** Sends records with this timestamp. */
  sendAt(timestampMs: number, ...records: T[]): Promise<void>
  watermark(watermarkMs: number): Promise<void>
  /** Ends this input alone. */
  end(): Promise<void>
}

/** It keeps every batch, so that a restart can read on from any position. */
export class FedSource<T> implements TestSource<T> {
  readonly name = 'test source'
  readonly bounded = true
  readonly replayable = true
  readonly startPosition = 0
  /** Set by the job that reads it. */
  settle: (() => Promise<void>) | undefined
  private readonly batches: SourceBatch<T>[] = []
  private readonly readers = new Set<() => void>()
  private ended = false

  send(...records: T[]): Promise<void> {
    return this.feed({ records })
  }

  sendAt(timestampMs: number, ...records: T[]): Promise<void> {
    return this.feed({ records, timestampsMs: records.map(() => timestampMs) })
  }

  watermark(watermarkMs: number): Promise<void> {
    return this.feed({ records: [], watermarkMs })
  }

  end(): Promise<void> {
    this.ended = true
    return this.announce()
  }

  async *read({ position }: ReadContext<Split, number>): AsyncGenerator<SourceBatch<T, number>> {
    for (let next = position; next < this.batches.length || !this.ended; ) {
      const batch = this.batches[next]
      if (batch) yield { ...copy(batch), position: ++next }
      else await new Promise<void>((resolve) => this.readers.add(resolve))
    }
  }

  private async feed(batch: SourceBatch<T>): Promise<void> {
    if (this.ended) throw new InputError('This test source has ended.')
    this.batches.push(copy(batch))
    await this.announce()
  }

  private async announce(): Promise<void> {
    for (const wake of this.readers) wake()
    this.readers.clear()
    await this.settle?.()
  }
}

export function testSource<T>(): TestSource<T> {
  return new FedSource()
}
