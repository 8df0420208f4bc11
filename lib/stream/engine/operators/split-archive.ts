import { setImmediate as nextTurn } from 'node:timers/promises'
import { keyGroupOfHash, subtaskOfKeyGroup } from '../../../core/graph/key-groups.js'
import { type Remembered, SourceMemory } from '../../state/source-memory.js'
import type { Archive, ArchiveAddress, Archived } from '../api/own-listing.js'
import { hashCode } from '../keys.js'
import type { OperatorContext } from './operator.js'

/** How many entries are looked up or gone through in one turn. */
export const PAGE_ENTRIES = 1000
const FEW_SPLITS = 1000
/** Of the heap. Where the cache is too small for `FEW_SPLITS`, fewer are few. */
const SPLIT_BYTES = 1024

/**
 * The bits of the hash are reversed, so that names that count up, as those of partitions do, go to the subtasks in
 * turn. Stored entries are filed by it, so it can never change.
 */
function keyGroupOf(name: string, maxParallelism: number): number {
  const hash = hashCode(name)
  let reversed = 0
  for (let bit = 0; bit < 16; bit++) reversed = (reversed << 1) | ((hash >>> bit) & 1)
  return Math.floor((reversed * maxParallelism) / 2 ** 16)
}

type Stored = [serial: number, value: unknown]

/** Files a source's entries by key group, and numbers them so that a `RollCall` can tell them apart. */
export class SplitArchive implements Archive<unknown> {
  readonly few: number
  /** Above the serials that this subtask has given or inherited. 0 if the source has never archived anything. */
  serials = 0
  /** How many entries it has. After a restore, that is unknown until they have been gone through. */
  size: number | undefined = 0
  /** By key group, the lowest whole number that falls in it, as text. Entries are thus in order within their group. */
  private readonly owners = new Map<number, string>()
  private ownersTried = 0
  private opened: SourceMemory<Stored> | undefined

  constructor(private readonly context: OperatorContext) {
    this.few = Math.min(
      FEW_SPLITS,
      Math.ceil((context.settings.stateCacheBytes ?? Number.POSITIVE_INFINITY) / SPLIT_BYTES),
    )
  }

  /** Most sources never need one. */
  get memory(): SourceMemory<Stored> {
    this.opened ??= new SourceMemory(this.context)
    return this.opened
  }

  get isLarge(): boolean {
    return this.serials > this.few * this.context.task.parallelism
  }

  get home(): string {
    return this.ownerIn(this.memory.range.first)
  }

  /** `serials` is the highest of any subtask in the checkpoint. */
  restore(serials: number): void {
    this.serials = serials
    this.size = undefined
  }

  /** The subtask that has what goes with a name. */
  keeperOf(name: string): number {
    const { task, maxParallelism } = this.context
    return subtaskOfKeyGroup(keyGroupOf(name, maxParallelism), task.parallelism, maxParallelism)
  }

  ownerOf(name: string): string | undefined {
    const keyGroup = keyGroupOf(name, this.context.maxParallelism)
    const { first, last } = this.memory.range
    return keyGroup >= first && keyGroup <= last ? this.ownerIn(keyGroup) : undefined
  }

  async prefetch(addresses: ArchiveAddress[]): Promise<void> {
    if (addresses.length > 0) await this.memory.prepare(addresses)
    this.context.task.signal.throwIfAborted()
  }

  get(address: ArchiveAddress): Archived<unknown> | undefined {
    const stored = this.memory.get(...address)
    return stored && { address, serial: stored[0], value: stored[1] }
  }

  put(address: ArchiveAddress, value: unknown): Archived<unknown> {
    const serial = this.get(address)?.serial ?? this.newSerial()
    this.memory.set(address[0], [serial, value], address[1])
    return { address, serial, value }
  }

  remove(address: ArchiveAddress): void {
    if (!this.get(address)) return
    this.memory.delete(...address)
    if (this.size !== undefined) this.size--
  }

  /** Nothing is added meanwhile, since listings come one at a time. */
  async *pages(from?: string, to?: string): AsyncGenerator<Archived<unknown>[]> {
    let page: Archived<unknown>[] = []
    this.size = from === undefined && to === undefined ? 0 : undefined
    for (const [key, [serial, value], owner] of this.entries(from, to)) {
      if (this.size !== undefined) this.size++
      if (page.push({ address: [key, owner], serial, value }) < PAGE_ENTRIES) continue
      yield page
      page = []
      await nextTurn()
      this.context.task.signal.throwIfAborted()
    }
    yield page
  }

  private *entries(from?: string, to?: string): Generator<Remembered<Stored>> {
    const { memory } = this
    if (from === undefined && to === undefined) return yield* memory.all()
    for (let keyGroup = memory.range.first; keyGroup <= memory.range.last; keyGroup++) {
      yield* memory.ownedBy(this.ownerIn(keyGroup), from, to)
    }
  }

  /** Each subtask takes those that leave its own number as the remainder. */
  private newSerial(): number {
    const { subtask, parallelism } = this.context.task
    const serial = Math.ceil((this.serials - subtask) / parallelism) * parallelism + subtask
    this.serials = serial + 1
    if (this.size !== undefined) this.size++
    return serial
  }

  private ownerIn(keyGroup: number): string {
    while (!this.owners.has(keyGroup)) {
      const owner = String(this.ownersTried++)
      const found = keyGroupOfHash(hashCode(owner), this.context.maxParallelism)
      if (!this.owners.has(found)) this.owners.set(found, owner)
    }
    return this.owners.get(keyGroup) as string
  }
}
