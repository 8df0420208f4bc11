import type { Ports } from '../core/ports/control.js'
import type { ClusterSettings } from '../core/settings/cluster-settings.js'
import { Applications } from './applications/applications.js'
import { Bundles } from './bundles/bundles.js'
import type { Uploads } from './bundles/uploads.js'
import { DedicatedClusters } from './dedicated/dedicated-clusters.js'
import { Definitions } from './jobs/definitions.js'
import { Jobs } from './jobs/jobs.js'
import { Operations } from './jobs/operations.js'
import { Output } from './output/output.js'
import { Queues } from './queues/queues.js'
import { Submissions } from './submissions/submissions.js'

/**
 * All that an API can ask for. It reads and commands, and carries out no effects. Methods reject with `InputError`
 * (the request can never succeed), `NotFoundError` or `ConflictError`; any other error is a fault of the cloud, and
 * the call may be repeated.
 */
export interface ControlPlane {
  bundles: Bundles
  uploads: Uploads
  submissions: Submissions
  applications: Applications
  jobs: Jobs
  operations: Operations
  output: Output
  queues: Queues
  dedicatedClusters: DedicatedClusters
}

/** The parts that one API uses. */
export type Control<Part extends keyof ControlPlane> = Pick<ControlPlane, Part>

export function controlPlaneOf(
  ports: Ports,
  cluster: ClusterSettings,
  uploads: Uploads,
  variables: Record<string, string> = {},
): ControlPlane {
  const definitions = new Definitions(ports.table)
  const jobs = new Jobs(ports, cluster, definitions)
  const applications = new Applications(ports, cluster, definitions, jobs)
  return {
    bundles: new Bundles(ports),
    uploads,
    submissions: new Submissions(ports, cluster, definitions, jobs),
    applications,
    jobs,
    operations: new Operations(ports, cluster, definitions, jobs),
    output: new Output(ports, jobs),
    queues: new Queues(ports, cluster, applications),
    dedicatedClusters: new DedicatedClusters(applications, variables),
  }
}
