import { InputError } from '../../core/protocol/failure.js'
import { storedFormat } from '../../core/protocol/stored-format.js'
import { type JobSettings, jobSettings, parseJobSettings } from '../../core/settings/job-settings.js'

export const CLUSTER_DEFINITION = storedFormat(1)

/** What a JobManager is told, as JSON in its Deployment. A later image may read it, so it is a stored format. */
export interface ClusterDefinition {
  version: number
  applicationId: string
  settings: Record<string, string>
  /** The path of a `local://` job. */
  jobFile?: string
}

export type ClusterOptions = JobSettings & { clusterId: string; image: string }

export const LABELS = { application: 'millrace/application', container: 'millrace/container' } as const

export function clusterOptionsOf(given: Record<string, string>): ClusterOptions {
  const settings = parseJobSettings(given)
  const { clusterId, image } = settings
  if (clusterId === undefined) throw new InputError(`A cluster needs a name. Set ${jobSettings.clusterId.key}.`)
  if (image === undefined) {
    throw new InputError(
      `Pods need an image. Build one with infra/kubernetes/Dockerfile, and name it with -D${jobSettings.image.key}=IMAGE.`,
    )
  }
  return { ...settings, clusterId, image }
}

export function readClusterDefinition(json: string): ClusterDefinition {
  return CLUSTER_DEFINITION.check<ClusterDefinition>(JSON.parse(json), "The cluster's definition")
}
