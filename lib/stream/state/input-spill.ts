import { ValueReader } from '../../core/codec/value-reader.js'
import { ValueWriter } from '../../core/codec/value-writer.js'
import type { Operator } from '../engine/operators/operator.js'
import type { KeyedState } from './keyed-state.js'
import { numberBytes, storageKey } from './storage-keys.js'
import { AFTER_ALL, type Bytes, keyAfter } from './table/bytes.js'
import type { Table } from './table/table.js'

/** Input is spilled once this share of the lookups goes to the bucket. */
const MOST_BUCKET_READS = 0.05
/** That is judged, and the spill is measured, each time that so many records have come for each megabyte of cache. */
const RECORDS_PER_MB = 32
const FEWEST_RECORDS = 8
/** A spill is worked off once it is this large, so that it takes a bounded share of the bucket. Each time rewrites the state. */
const MOST_TIMES_STATE = 2
const MOST_TIMES_CACHE = 32
/** Their state is fetched together. */
const RECORDS_PER_READ = 4096

type Spilled = [record: unknown, timestampMs: number, input: number]

/**
 * In BATCH mode no result is due before the end. So where records would each need a read from the bucket, they are set
 * aside in a table, which sorts them by key, and are then processed in that order: the order of the state's files.
 */
export class InputSpill {
  /** Whether it has records, which no later one may overtake. */
  isActive = false
  private readonly table: Table
  private readonly writer = new ValueWriter()
  private readonly recordsPerLook: number
  private untilLook = 0
  private seen = { lookups: 0, bucketReads: 0 }
  /** While it is being worked off: the key of the last record that has been processed. */
  private workedThrough: Bytes | undefined

  constructor(
    private readonly operator: Operator,
    private readonly store: KeyedState,
  ) {
    this.table = store.newTable('input', { groupAt: 0, filtered: false, isReadOnce: true })
    this.recordsPerLook = Math.max((store.storage.sizes.cacheBytes / 2 ** 20) * RECORDS_PER_MB, FEWEST_RECORDS)
  }

  /** After the restore. A job that goes on in STREAMING mode must not keep the records waiting. */
  open(): void {
    this.isActive = !this.table.isEmpty
    const { operator } = this
    if (this.isActive && !operator.context.batch) operator.backlog = this.after(operator.backlog)
  }

  /** False if the record is to be processed at once. */
  take(record: unknown, timestampMs: number, input: number): boolean {
    const { operator, store } = this
    const keyOf = operator.keyOf[input]
    if (--this.untilLook < 0 && !this.isActive) this.isActive = this.isThrashing()
    if (!this.isActive || !keyOf) return false
    const key = keyOf(record)
    const entry = this.writer.entryOf(1, [record, timestampMs, input] satisfies Spilled)
    this.table.put(storageKey('', store.groupOf(key), key) + numberBytes(store.newId()), entry, 0)
    store.storage.noteGrowth(entry.length)
    store.storage.betweenRecords()
    if (this.untilLook < 0 && this.isLarge()) operator.workOn(this.workOff())
    return true
  }

  /** Before a snapshot, which must not have the records that have been processed. */
  trim(): void {
    if (this.workedThrough !== undefined) this.table.deleteRange('', keyAfter(this.workedThrough))
  }

  /** A backlog that processes all that was set aside. */
  *workOff(): Generator<void> {
    const { operator, store, table } = this
    for (const scan = table.newScan(); scan.from !== AFTER_ALL; this.trim()) {
      const entries = table.read(scan, AFTER_ALL, RECORDS_PER_READ, 4 * store.storage.sizes.spanBytes)
      const records = entries.map(([, entry]) => ValueReader.readEntry(entry)[1] as Spilled)
      if (store.isRemote) store.prefetchNow(records.flatMap((each) => operator.uncachedKey(...each) ?? []))
      for (const [place, spilled] of records.entries()) {
        this.workedThrough = entries[place]?.[0]
        this.process(spilled)
        if (operator.context.shouldPause()) yield
      }
    }
    table.deleteRange('', AFTER_ALL)
    this.workedThrough = undefined
    this.isActive = false
    this.isThrashing()
  }

  private *after(backlog: Iterator<void> | undefined): Generator<void> {
    while (backlog?.next().done === false) yield
    yield* this.workOff()
  }

  private process([record, timestampMs, input]: Spilled): void {
    try {
      this.operator.process(record, timestampMs, input)
    } catch (error) {
      throw this.operator.context.fail(error, { record })
    }
  }

  /** Since it was last asked. */
  private isThrashing(): boolean {
    const { seen, store } = this
    this.untilLook = this.recordsPerLook
    if (store.isComplete) return false
    const { lookups, bucketReads } = store.metrics()
    this.seen = { lookups, bucketReads }
    return bucketReads - seen.bucketReads > Math.max(lookups - seen.lookups, this.recordsPerLook) * MOST_BUCKET_READS
  }

  private isLarge(): boolean {
    this.untilLook = this.recordsPerLook
    const spilledBytes = this.table.measure().storedBytes
    const stateBytes = this.store.metrics().storedBytes - spilledBytes
    return (
      spilledBytes > Math.max(MOST_TIMES_STATE * stateBytes, MOST_TIMES_CACHE * this.store.storage.sizes.cacheBytes)
    )
  }
}
