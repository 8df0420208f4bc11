import type { ClusterReport } from '../../core/lifecycle/messages.js'
import { InputError } from '../../core/protocol/failure.js'
import type { ApplicationSummary } from '../../core/protocol/views.js'
import { type PlatformName, platforms } from '../../core/settings/platforms.js'
import type { Applications } from '../applications/applications.js'

/** For the submitter of a dedicated cluster, which tends it until its JobManager takes over. */
export class DedicatedClusters {
  constructor(
    private readonly applications: Applications,
    /** By these a container on another platform finds this deployment. None is a secret. */
    readonly variables: Record<string, string>,
  ) {}

  async report(platform: PlatformName, applicationId: string, report: ClusterReport): Promise<ApplicationSummary> {
    const summary = await this.applications.command(applicationId, { type: 'cluster-report', report })
    if (!summary[platform]) throw new InputError(`${applicationId} does not run on ${platforms[platform].title}.`)
    return summary
  }
}
