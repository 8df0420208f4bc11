import type { LaunchRequest } from '../protocol/directive.js'

/** Starts containers. The lifecycle function holds the deployment's own, and a JobManager that of its cluster. */
export interface Launcher {
  /**
   * It may start none, or several; the lease lets one of them in. `name`, such as `taskmanager-1-2`, follows from the
   * container alone, so a platform that names what it starts can refuse a second.
   */
  launch(request: LaunchRequest, name: string): Promise<void>
}

/** The platform refused a call, or gave no answer. The message is a sentence for the user. */
export class PlatformError extends Error {}

/** What a platform runs for one container, such as a pod. */
export interface Instance {
  containerId: string
  /** Such as `pod clicks-taskmanager-1-2`. */
  description: string
  /** Completes a sentence about it, if it has ended for good. */
  end?: string
  /** Why it does not run yet, if there is more to say than that it is starting. */
  obstacle?: string
  /** May be repeated. */
  remove(): Promise<void>
}

export interface Installation {
  applicationId: string
  /** By these its containers find the deployment. */
  variables: Record<string, string>
  hasDriver: boolean
  /** An earlier submission may have created some of it. */
  isRepeat: boolean
  /** The path of a job that is in the image. */
  jobFile?: string
}

/**
 * One dedicated cluster, on a platform that the functions cannot reach. The submitter installs it with the user's
 * credentials, and from then on its JobManager launches its containers. Calls reject with `PlatformError`.
 */
export interface Platform extends Launcher {
  /** What stands for the whole cluster, such as `Deployment clicks`. */
  readonly description: string
  /** The settings to submit, without those that only the submitter may see. */
  readonly settings: Record<string, string>
  /** What has the cluster's name already, if anything. `refusal` tells the user to choose another. */
  occupant(): Promise<{ applicationId?: string; refusal: string } | undefined>
  /** Creates all that it takes to start the JobManager, and gives a sentence that says so. */
  install(installation: Installation): Promise<string>
  /** False once it has been deleted, even if another application's has taken its name. */
  isInstalled(applicationId: string): Promise<boolean>
  /** Why the JobManager has not reported, if there is more to say than that it is starting. */
  obstacleToJobManager(applicationId: string): Promise<string | undefined>
  /** The instances of the application's TaskManagers. */
  survey(applicationId: string, nowMs: number): Promise<Instance[]>
  /** The description of the instance that was launched under a name. */
  describe(name: string): string
  /** Removes the cluster and all its instances, unless it is another application's. */
  uninstall(applicationId: string): Promise<void>
}
