import type { Source } from '../../../engine/api/source.js'
import { taskResource } from '../../task-resource.js'
import type { WatchPlan } from './plan.js'
import { WatchedReader } from './reader.js'
import type { WatchedSplit } from './stored.js'
import { Tracker } from './tracker.js'

/** A file that is still being written holds up one of these, and leaves the others free. */
const FILES_AT_ONCE = 4

export function watchingSource<T>(plan: WatchPlan<T>): Source<T, WatchedSplit> {
  const trackers = taskResource(
    () => new Tracker(plan),
    () => {},
  )
  return {
    name: `watched-${plan.format.name}-files`,
    bounded: false,
    replayable: true,
    discoverEveryMs: plan.everyMs,
    maxOpenSplits: FILES_AT_ONCE,
    watches: plan.paths,
    splits: (context) => trackers(context).list(context),
    async *read(context) {
      yield* new WatchedReader(plan, context).batches()
    },
  }
}
