import { decodeValues, encodeValues } from '../../../core/codec/values.js'
import { InputError } from '../../../core/protocol/failure.js'
import { fromHost, preview } from '../../failure.js'
import type { Split } from '../api/source.js'
import type { OperatorContext } from './operator.js'
import type { SplitState } from './split-reader.js'

/** How many splits are shared out by weight. Chance spreads the rest evenly enough. */
const MOST_SHARED = 4096

function weightOf({ id, weight = 1 }: Split): number {
  if (weight > 0 && Number.isFinite(weight)) return weight
  throw new InputError(`Split ${id} has the weight ${preview(weight)}, which is not a number above 0.`)
}

/** The ids of the splits that have a parent or are one. */
export function kinAmong(splits: Iterable<Split>): Set<string> {
  const kin = new Set<string>()
  for (const { id, parentIds } of splits) for (const parent of parentIds ?? []) kin.add(id).add(parent)
  return kin
}

/**
 * Says which subtask reads which split, and whose parents have ended. There is no coordinator: each subtask works out
 * the same owners from the list agreed at the start, and from the ids and parents of the splits found later.
 */
export class SplitOwnership {
  /** Of those that were shared out or have a parent. Any other is read by its keeper. */
  private readonly owners = new Map<string, number>()
  /** The listed splits that concern this subtask, and its own until they end. */
  private known = new Map<string, Split>()
  private readonly ended = new Set<string>()
  /** Those of them that this subtask ended, in this epoch. */
  private readonly endedHere = new Set<string>()
  private hasNews = false
  private ownsAll = false

  /** `keeperOf` gives the subtask whose archive a split belongs in. */
  constructor(
    private readonly context: OperatorContext,
    private readonly keeperOf: (id: string) => number,
  ) {}

  /** Shares the splits out evenly, except that a child stays with a parent. Gives this subtask's. */
  deal(all: SplitState[], bounded: boolean): SplitState[] {
    this.known = new Map(all.map(({ split }) => [split.id, split]))
    for (const { split, finished } of all) if (finished) this.ended.add(split.id)
    const ready = all.filter(({ split, finished }) => !finished && (bounded || this.isReady(split)))
    for (const states of [ready, all.filter(({ finished }) => finished)]) {
      this.share(
        states.map(({ split }) => split),
        bounded ? Number.POSITIVE_INFINITY : MOST_SHARED,
      )
    }
    for (const { split } of all) this.assign(split.id, (parent) => this.isOpen(parent))
    return all.filter(({ split }) => this.isOwn(split.id))
  }

  /** In place of `deal`, for a source that lists only this subtask's splits. */
  takeAll(all: SplitState[]): SplitState[] {
    this.ownsAll = true
    this.known = new Map(all.map(({ split }) => [split.id, split]))
    for (const { split, finished } of all) if (finished) this.ended.add(split.id)
    return all
  }

  /** Takes a later listing, and gives the splits in it that are new and are this subtask's. */
  update(splits: readonly Split[]): Split[] {
    const before = this.known
    this.known = new Map(splits.map((split) => [split.id, split]))
    for (const [id, split] of before) {
      if (this.known.has(id)) continue
      if (this.isOwn(id) && !this.ended.has(id)) this.known.set(id, split)
      this.ended.delete(id)
      this.endedHere.delete(id)
    }
    const found = splits.filter(({ id }) => !before.has(id))
    // Subtasks find a split at different moments, so its owner cannot depend on whether its parents have ended.
    for (const { id } of this.ownsAll ? [] : found) this.assign(id, () => true)
    return found.filter(({ id }) => this.isOwn(id))
  }

  /** Whether the subtask has to know of a split that has no parent and is none. */
  concerns({ id }: Split): boolean {
    return this.isOwn(id) || this.ended.has(id)
  }

  kin(): Set<string> {
    return kinAmong(this.known.values())
  }

  forget({ id }: Split): void {
    this.known.delete(id)
    this.ended.delete(id)
    this.endedHere.delete(id)
  }

  /** Undoes `forget`, for a split that has ended. */
  recall(split: Split): void {
    this.known.set(split.id, split)
    this.markEnded(split)
  }

  /** Undefined once it is forgotten. */
  latest({ id }: Split): Split | undefined {
    return this.known.get(id)
  }

  isReady({ parentIds = [] }: Split): boolean {
    return !parentIds.some((id) => this.isOpen(id))
  }

  markEnded({ id }: Split): void {
    this.ended.add(id)
    this.endedHere.add(id)
  }

  /** Part of a snapshot: says which of the parents that other subtasks wait for have ended before this barrier. */
  async announceEnded(checkpointId: number): Promise<void> {
    if (this.endedHere.size === 0) return
    const awaited = [...this.known.values()]
      .flatMap(({ id, parentIds = [] }) => (this.isOwn(id) ? [] : parentIds))
      .filter((id) => this.endedHere.has(id))
    if (awaited.length > 0) await this.exchange(this.context.task.subtask, checkpointId, awaited)
  }

  /** Once a checkpoint is complete, every announcement for it is in, and all before its barrier has been processed. */
  async askAfterParents(waiting: Split[], checkpointId: number): Promise<void> {
    const parents = waiting
      .flatMap(({ parentIds = [] }) => parentIds)
      .filter((id) => this.isOpen(id) && !this.isOwn(id))
    for (const owner of new Set(parents.map((id) => this.ownerOf(id)))) {
      for (const id of await this.exchange(owner, checkpointId, [])) this.ended.add(id)
      this.hasNews = true
      this.context.wake()
    }
  }

  /** Whether a waiting split may have become ready since the last call. */
  takeNews(): boolean {
    const { hasNews } = this
    this.hasNews = false
    return hasNews
  }

  /** The heaviest first, each to the subtask that has least so far. Splits of one weight are so dealt in turn. */
  private share(splits: Split[], most: number): void {
    const loads: number[] = new Array(this.context.task.parallelism).fill(0)
    for (const split of splits.toSorted((a, b) => weightOf(b) - weightOf(a)).slice(0, most)) {
      const least = Math.min(...loads)
      const owner = loads.indexOf(least)
      loads[owner] = least + weightOf(split)
      this.owners.set(split.id, owner)
    }
  }

  private isOpen(id: string): boolean {
    return this.known.has(id) && !this.ended.has(id)
  }

  private ownerOf(id: string): number {
    return this.owners.get(id) ?? this.keeperOf(id)
  }

  private isOwn(id: string): boolean {
    return this.ownsAll || this.ownerOf(id) === this.context.task.subtask
  }

  /** Gives a split to the owner of the first parent that `follows` accepts. */
  private assign(id: string, follows: (parent: string) => boolean): void {
    const line = new Set<string>()
    let current = id
    while (!this.owners.has(current)) {
      if (line.has(current)) throw new InputError(`The source lists split ${current} as its own ancestor.`)
      const parentIds = this.known.get(current)?.parentIds ?? []
      if (parentIds.length > 0) line.add(current)
      const parent = parentIds.find(follows)
      if (parent === undefined) break
      current = parent
    }
    for (const each of line) this.owners.set(each, this.ownerOf(current))
  }

  /** The first proposal under a name stands, so proposing nothing reads what the subtask announced. */
  private async exchange(subtask: number, checkpointId: number, ids: string[]): Promise<string[]> {
    const name = `ended-${checkpointId}-${subtask}-${encodeURIComponent(this.context.task.uid)}`
    return decodeValues(await fromHost(this.context.host.agree(name, encodeValues(ids)))) as string[]
  }
}
