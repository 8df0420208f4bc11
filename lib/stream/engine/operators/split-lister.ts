import { decodeValues, encodeValues } from '../../../core/codec/values.js'
import { InputError } from '../../../core/protocol/failure.js'
import type { PassedOver } from '../../../core/protocol/passed-over.js'
import { fromHost, preview } from '../../failure.js'
import type { Flow, KnownSplit, Source, Split } from '../api/source.js'
import type { OperatorContext } from './operator.js'
import { addOmission, type PassedOverTally } from './passed-over-tally.js'

/** Asks a source for its splits. */
export class SplitLister {
  /** Whether the source lists only this subtask's splits, as it says by calling `listOwn`. */
  listsOwn = false

  constructor(
    private readonly source: Source<unknown>,
    private readonly flows: () => Flow[],
    private readonly tally: PassedOverTally,
    private readonly context: OperatorContext,
  ) {}

  /** Subtasks may list at different moments, so at a start they all take the first list that any of them made. */
  async agree(stored: KnownSplit[]): Promise<readonly Split[]> {
    const { task, host } = this.context
    const splits = await this.list(() => stored)
    if (task.parallelism === 1 || this.listsOwn) return splits
    const name = `splits-${encodeURIComponent(task.uid)}`
    return decodeValues(await fromHost(host.agree(name, encodeValues(splits)))) as Split[]
  }

  async list(known: () => KnownSplit[]): Promise<readonly Split[]> {
    const { task } = this.context
    const passedOver: PassedOver[] = []
    const splits = (await this.source.splits?.({
      ...task,
      flows: this.flows,
      passOver: (omission) => addOmission(passedOver, omission),
      listOwn: () => {
        this.listsOwn = true
        return known()
      },
    })) ?? [{ id: 'all' }]
    const ids = new Set<string>()
    for (const split of splits) {
      if (typeof split?.id !== 'string' || ids.has(split.id)) {
        throw new InputError(`Each split needs a string id of its own, but the source listed ${preview(split)}.`)
      }
      ids.add(split.id)
    }
    if (task.subtask === 0 || this.listsOwn) this.tally.replaceListed(passedOver)
    return splits
  }
}
