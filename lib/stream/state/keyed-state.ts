import { ValueReader } from '../../core/codec/value-reader.js'
import type { ValueWriter } from '../../core/codec/value-writer.js'
import { type KeyGroupRange, keyGroupOfHash, keyGroupRange } from '../../core/graph/key-groups.js'
import { InputError } from '../../core/protocol/failure.js'
import { hashCode } from '../engine/keys.js'
import type { OperatorContext } from '../engine/operators/operator.js'
import { preview } from '../failure.js'
import { KeyTypeGuard } from './key-type-guard.js'
import { type Migration, migrated, newerStateError } from './migration.js'

export interface StoredKeyGroup {
  keyGroup: number
  /** Empty if no state is left in it. */
  bytes: Uint8Array<ArrayBuffer>
}

/** Leads a key group whose values have a version above 1. No key is a plain object, so it cannot be taken for one. */
interface GroupHeader {
  valueVersion: number
}

/** One subtask's keyed state, which is stored by key group so that it can move to another. */
export abstract class KeyedState {
  readonly range: KeyGroupRange
  readonly keyTypes: KeyTypeGuard
  private readonly maxParallelism: number

  constructor(
    { task, maxParallelism, settings }: Pick<OperatorContext, 'task' | 'maxParallelism' | 'settings'>,
    private readonly migration?: Migration,
  ) {
    this.range = keyGroupRange(task.subtask, task.parallelism, maxParallelism)
    this.keyTypes = new KeyTypeGuard(task, settings.allowNewKeyType)
    this.maxParallelism = maxParallelism
  }

  abstract get isEmpty(): boolean

  /** The key group is in `range`, and the bytes are not empty. */
  abstract restore(keyGroup: number, bytes: Uint8Array): void

  /** Unless `full`, only the key groups that changed since the last snapshot. */
  abstract snapshot(full: boolean): StoredKeyGroup[]

  protected startGroup(writer: ValueWriter): ValueWriter {
    if (this.migration) writer.write({ valueVersion: this.migration.version } satisfies GroupHeader)
    return writer
  }

  /** Each group says which version it holds, so it can be brought up to date whenever it comes to be read. */
  protected openGroup(bytes: Uint8Array): { reader: ValueReader; readValue(): unknown } {
    const { migration } = this
    const past = new ValueReader(bytes)
    const { valueVersion = 1 }: Partial<GroupHeader> = Object(past.read())
    const reader = valueVersion > 1 ? past : new ValueReader(bytes)
    const version = migration?.version ?? 1
    if (valueVersion > version) throw newerStateError('Its state', valueVersion, version)
    if (!migration || valueVersion === version) return { reader, readValue: () => reader.read() }
    return { reader, readValue: () => migrated(migration, reader.read(), valueVersion) }
  }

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
