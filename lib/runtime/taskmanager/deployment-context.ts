import type { BundleCache } from '../container/bundle-cache.js'
import type { ContainerContext } from '../container/container.js'
import type { SlotPool } from '../slots/slot-pool.js'
import type { DiskCache } from '../state-files/disk-cache.js'
import type { Lanes } from '../state-files/lane.js'

/** What a TaskManager shares between its jobs. */
export interface DeploymentContext extends Omit<ContainerContext, 'stopping' | 'exit'> {
  pool: SlotPool
  bundles: BundleCache
  disk: DiskCache
  lanes: Lanes
}
