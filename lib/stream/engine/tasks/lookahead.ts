import { ValueReader } from '../../../core/codec/value-reader.js'
import type { KeyedState } from '../../state/keyed-state.js'
import type { Bytes } from '../../state/table/bytes.js'
import { Element, HEADER_BYTES } from '../exchange/frame.js'
import type { ReceivedFrame } from '../exchange/input-channel.js'
import type { Operator } from '../operators/operator.js'
import { NO_TIMESTAMP } from '../time/watermark.js'

const LARGEST_BATCH = 256
const MOST_KEYS_AHEAD = 4096

/** How much of one frame has had its state fetched. */
interface Scouting {
  reader: ValueReader
  /** How many of its elements have been looked at, and how many may be processed. */
  seen: number
  cleared: number
  /** In order. A batch clears the elements through `seen` once it and those before it have come. */
  batches: { seen: number; isLoaded: boolean }[]
  /** How many keys it has asked for. */
  keys: number
}

/**
 * A read from the bucket takes as long as thousands of records do. So while state is there, this reads ahead in the
 * frames that have come, and fetches together what their records will need. The thread is free meanwhile.
 */
export class Lookahead {
  private readonly scoutings = new Map<ReceivedFrame, Scouting>()
  /** It starts at one key, so that after a restore the first record does not wait for the state of thousands. */
  private mostLoading = 1
  private loading = 0
  /** What has been fetched must stay in the block cache until it is used. */
  private keysAhead = 0
  private readonly mostKeysAhead: number

  constructor(
    private readonly operator: Operator,
    private readonly store: KeyedState,
  ) {
    const { blockCacheBytes, blockBytes } = store.storage.sizes
    this.mostKeysAhead = Math.min(blockCacheBytes / blockBytes / 4, MOST_KEYS_AHEAD)
  }

  get hasRoom(): boolean {
    return this.loading < this.mostLoading && this.keysAhead < this.mostKeysAhead
  }

  /** For each frame that has come, in the order of their use. One that `isOpen` is being waited for. */
  scout(frame: ReceivedFrame, input: number, isOpen: boolean): void {
    const scouting = this.scoutings.get(frame) ?? this.begin(frame)
    while (!scouting.reader.done && (this.hasRoom || (isOpen && scouting.batches.length === 0))) {
      this.fetchBatch(scouting, input)
    }
  }

  /** How many more elements may be read of a frame of which `used` have been. */
  allowance(frame: ReceivedFrame, used: number): number {
    const allowed = Math.max((this.scoutings.get(frame)?.cleared ?? 0) - used, 0)
    this.store.awaitingPrefetch.set(allowed === 0)
    return allowed
  }

  forget(frame: ReceivedFrame): void {
    this.keysAhead -= this.scoutings.get(frame)?.keys ?? 0
    this.scoutings.delete(frame)
  }

  private begin(frame: ReceivedFrame): Scouting {
    const reader = new ValueReader(frame.bytes.subarray(HEADER_BYTES))
    const scouting = { reader, seen: 0, cleared: 0, batches: [], keys: 0 }
    this.scoutings.set(frame, scouting)
    return scouting
  }

  private fetchBatch(scouting: Scouting, input: number): void {
    const { operator, store } = this
    const keys = this.nextKeys(scouting, input, Math.min(this.mostLoading, LARGEST_BATCH))
    const loading = store.prefetch(keys)
    const batch = { seen: scouting.seen, isLoaded: loading === undefined }
    scouting.batches.push(batch)
    clear(scouting)
    if (!loading) return
    scouting.keys += keys.length
    this.keysAhead += keys.length
    this.loading += keys.length
    loading.then(() => {
      batch.isLoaded = true
      clear(scouting)
      this.loading -= keys.length
      this.mostLoading = Math.min(this.mostLoading + 3 * keys.length, this.mostKeysAhead)
      store.awaitingPrefetch.set(false)
      operator.context.wake()
    }, operator.context.fail)
  }

  private nextKeys(scouting: Scouting, input: number, most: number): Bytes[] {
    const { reader } = scouting
    const keys: Bytes[] = []
    for (; !reader.done && keys.length < most; scouting.seen++) {
      const element = reader.readByte()
      const hasNumber = element === Element.timedRecord || element === Element.watermark || element === Element.rounded
      const timestampMs = hasNumber ? reader.readFloat() : NO_TIMESTAMP
      if (element !== Element.record && element !== Element.timedRecord) continue
      const key = this.operator.uncachedKey(reader.read(), timestampMs, input)
      if (key !== undefined) keys.push(key)
    }
    return keys
  }
}

function clear(scouting: Scouting): void {
  while (scouting.batches[0]?.isLoaded) scouting.cleared = scouting.batches.shift()?.seen as number
}
