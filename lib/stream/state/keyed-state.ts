import { type KeyGroupRange, keyGroupOfHash, keyGroupRange } from '../../core/graph/key-groups.js'
import { InputError } from '../../core/protocol/failure.js'
import type { TaskContext } from '../engine/api/task-context.js'
import { hashCode } from '../engine/keys.js'
import { preview } from '../failure.js'

export interface StoredKeyGroup {
  keyGroup: number
  /** Empty if no state is left in it. */
  bytes: Uint8Array<ArrayBuffer>
}

/** One subtask's keyed state, which is stored by key group so that it can move to another. */
export abstract class KeyedState {
  readonly range: KeyGroupRange
  private readonly maxParallelism: number

  constructor({
    task,
    maxParallelism,
  }: { task: Pick<TaskContext, 'subtask' | 'parallelism'>; maxParallelism: number }) {
    this.range = keyGroupRange(task.subtask, task.parallelism, maxParallelism)
    this.maxParallelism = maxParallelism
  }

  /** The key group is in `range`, and the bytes are not empty. */
  abstract restore(keyGroup: number, bytes: Uint8Array): void

  /** Unless `full`, only the key groups that changed since the last snapshot. */
  abstract snapshot(full: boolean): StoredKeyGroup[]

  protected get groupCount(): number {
    return this.range.last - this.range.first + 1
  }

  /** Where in `range` a key's group is. */
  protected offsetOf(key: unknown): number {
    const offset = keyGroupOfHash(hashCode(key), this.maxParallelism) - this.range.first
    if (offset >= 0 && offset < this.groupCount) return offset
    throw new InputError(
      `The key function gave ${preview(key)} for a record that it had given another key. It must depend on ` +
        'nothing but the record.',
    )
  }
}
