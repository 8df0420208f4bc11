import type { Sink } from '../engine/api/sink.js'

/** A sink that shows each record as soon as it is written. */
export interface TestSink<T> extends Sink<T> {
  readonly records: T[]
  /** The timestamp of each of `records`. */
  readonly timestampsMs: (number | undefined)[]
  /** Removes and returns the records so far. */
  take(): T[]
}

export function testSink<T>(): TestSink<T> {
  const records: T[] = []
  const timestampsMs: (number | undefined)[] = []
  const write = (record: T, timestampMs: number | undefined): void => {
    records.push(record)
    timestampsMs.push(timestampMs)
  }
  return {
    name: 'test sink',
    records,
    timestampsMs,
    open: () => ({ write }),
    take() {
      timestampsMs.length = 0
      return records.splice(0)
    },
  }
}
