import { decodeValues, encodeValues } from '../../../core/codec/values.js'
import { counted } from '../../../core/figures.js'
import { InputError } from '../../../core/protocol/failure.js'
import { fromHost, preview } from '../../failure.js'
import type { Source, Split } from '../api/source.js'
import type { OperatorContext } from './operator.js'

/**
 * Where a source with no stored state begins, by split id. The first answer is stored before anything is read, and
 * stands for the whole job, so a restart before the first checkpoint begins at the same places.
 */
export async function agreeOnStartPositions(
  source: Source<unknown>,
  splits: readonly Split[],
  { task, host }: OperatorContext,
): Promise<ReadonlyMap<string, unknown> | undefined> {
  if (!source.startPositions) return undefined
  const positions = await source.startPositions(splits, task)
  if (!Array.isArray(positions) || positions.length !== splits.length) {
    throw new InputError(
      `startPositions must give a position for each of ${counted(splits.length, 'split')}, not ${preview(positions)}.`,
    )
  }
  const proposal = encodeValues(splits.map(({ id }, index) => [id, positions[index]]))
  const agreed = await fromHost(host.agree(`start-${encodeURIComponent(task.uid)}`, proposal, 'job'))
  return new Map(decodeValues(agreed) as [string, unknown][])
}
