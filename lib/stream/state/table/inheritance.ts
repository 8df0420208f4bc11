import type { KeyGroupRange } from '../../../core/graph/key-groups.js'
import { AFTER_ALL, uint16Bytes } from './bytes.js'
import { bytesOfRun, punch, type Run, type RunOutline, SortedFile } from './run.js'

/** One table of a subtask that had some of this subtask's key groups. */
export interface Bequest {
  keyGroups: KeyGroupRange
  runs: RunOutline[]
}

const countOf = ({ first, last }: KeyGroupRange): number => last - first + 1

/** No file is read or copied: a run only notes what it must pass over. */
function clipped(outline: RunOutline, held: KeyGroupRange, own: KeyGroupRange, groupAt: number): Run {
  const run = { ...outline, files: outline.files.map((file) => new SortedFile(file, true)) }
  const had = run.clip ?? { ...held, share: 1 }
  const kept = { first: Math.max(had.first, own.first), last: Math.min(had.last, own.last) }
  // Even one that is kept whole notes its key groups, or a later rescale would take it to have all of this subtask's.
  if (countOf(kept) === countOf(had)) return countOf(kept) === countOf(own) ? run : { ...run, clip: had }
  const share = Math.max(countOf(kept), 0) / countOf(had)
  run.shadowedBytes *= share
  if (share === 0) return { ...run, files: [], holes: [] }
  const keptBytes = bytesOfRun(run) * share
  if (groupAt === 0) {
    punch(run, [
      ['', uint16Bytes(kept.first)],
      [uint16Bytes(kept.last + 1), AFTER_ALL],
    ])
  }
  run.clip = { ...kept, share: Math.min(keptBytes / bytesOfRun({ ...run, clip: undefined }) || 1, 1) }
  return run
}

/**
 * The runs that a subtask starts with, the newest first. Runs of different subtasks share no key, so only each one's own
 * order matters, and they are interleaved by size, as compaction would have left them.
 */
export function inherit(bequests: Bequest[], own: KeyGroupRange, groupAt: number): Run[] {
  const lists = bequests.map(({ keyGroups, runs }) => runs.map((run) => clipped(run, keyGroups, own, groupAt)))
  const [only] = bequests
  if (bequests.length === 1 && only?.keyGroups.first === own.first && only.keyGroups.last === own.last) {
    return lists.flat()
  }
  // Merges that were under way are given up. What they have done stays done.
  const left = lists.map((runs) => runs.filter(({ files }) => files.length > 0).map((run) => ({ ...run, inputs: 0 })))
  const weight = ([run]: Run[]): number => (!run ? Number.POSITIVE_INFINITY : run.loose ? 0 : bytesOfRun(run))
  return left.flat().map(() => left.reduce((a, b) => (weight(b) < weight(a) ? b : a)).shift() as Run)
}
