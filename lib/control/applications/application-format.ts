import type { Application, DedicatedCluster } from '../../core/lifecycle/model.js'
import { type ByPlatform, clusterIn } from '../../core/settings/platforms.js'

type StoredCluster = Omit<DedicatedCluster, 'platform' | 'timeoutMs' | 'hasJobManager'> & {
  masterTimeoutMs: number
  hasMaster?: true
}

/** An application as its item holds it: like the model, but with its dedicated cluster under the platform's name. */
export type ApplicationRecord = Omit<Application, 'dedicatedCluster'> & ByPlatform<StoredCluster>

export function recordOf({ dedicatedCluster, ...application }: Application): ApplicationRecord {
  if (!dedicatedCluster) return application
  const { platform, timeoutMs, hasJobManager, ...cluster } = dedicatedCluster
  return { ...application, [platform]: { ...cluster, masterTimeoutMs: timeoutMs, hasMaster: hasJobManager } }
}

export function applicationOf(record: ApplicationRecord): Application {
  const stored = clusterIn(record)
  if (!stored) return record
  const { masterTimeoutMs: timeoutMs, hasMaster: hasJobManager, ...cluster } = stored
  const { [cluster.platform]: _stored, ...application } = record
  return { ...application, dedicatedCluster: { ...cluster, timeoutMs, hasJobManager } }
}
