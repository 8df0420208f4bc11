import { createHash, randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { isApplicationOver } from '../../core/lifecycle/states.js'
import { type Platform, PlatformError } from '../../core/ports/platform.js'
import { InputError } from '../../core/protocol/failure.js'
import type { ApplicationSummary } from '../../core/protocol/views.js'
import { parseJobSettings } from '../../core/settings/job-settings.js'
import type { ClusterAddress } from '../../core/settings/platform-profile.js'
import { type PlatformName, platforms } from '../../core/settings/platforms.js'
import type { ApiClient } from '../cloud/api-client.js'
import type { Connection } from '../cloud/connection.js'
import { RefusedError } from '../cloud/transport.js'
import { showStatus, tell } from '../output.js'
import { printable } from '../views/text.js'
import { openPlatform } from './open-platform.js'

const POLL_MS = 500

function asInputError(error: unknown): never {
  throw error instanceof PlatformError ? new InputError(error.message) : error
}

export interface ClusterStart {
  applicationId: string
  /** False if an idempotency key has found an earlier submission, whose cluster may exist. */
  created: boolean
  jobFile?: string
  /** Resolves to the exit code for the signal. */
  interrupted: Promise<number>
}

/**
 * The submitter's part: it installs a dedicated cluster with the user's credentials, and tends it until its JobManager
 * reports. The application is stored first, so there is never a cluster that no application accounts for.
 */
export class NewCluster {
  /** What to submit. */
  readonly settings: Record<string, string>
  private readonly address: ClusterAddress
  private readonly platform: Platform

  /** Checks all that can be checked before there is an application. */
  static async prepare(
    name: PlatformName,
    { api, local }: Connection,
    given: Record<string, string>,
    idempotencyKey: string | undefined,
  ): Promise<NewCluster> {
    const { instance, keys } = platforms[name]
    if (local) {
      throw new InputError(
        `${instance.replace(/^./, (first) => first.toUpperCase())}s cannot reach the local cloud. ` +
          'Name a deployment with --endpoint or MILLRACE_ENDPOINT; "millrace deploy" makes one.',
      )
    }
    const seed = createHash('sha256').update(idempotencyKey ?? randomUUID())
    const cluster = new NewCluster(name, api, {
      [keys.clusterId]: `millrace-${seed.digest('hex').slice(0, 10)}`,
      ...given,
    })
    await cluster.freeName(idempotencyKey !== undefined).catch(asInputError)
    return cluster
  }

  private constructor(
    private readonly name: PlatformName,
    private readonly api: ApiClient,
    settings: Record<string, string>,
  ) {
    this.platform = openPlatform[name](settings, process.env)
    this.settings = this.platform.settings
    this.address = platforms[name].clusterOf(parseJobSettings(settings)) as ClusterAddress
  }

  /** Resolves once the JobManager has taken over, or to an exit code if an interrupt has cancelled the application. */
  async start({ applicationId, created, jobFile, interrupted }: ClusterStart): Promise<number | undefined> {
    const { api, name } = this
    let exitCode: number | undefined
    void interrupted.then((code) => {
      exitCode = code
    })
    let application = await api.reportCluster(applicationId, {}, name)
    if (!isApplicationOver(application.state)) await this.install(application, !created, jobFile)
    for (let told: string | undefined; !application[name]?.hasMaster; ) {
      if (isApplicationOver(application.state) || exitCode !== undefined) break
      showStatus(`Starting the JobManager of ${this.address.clusterId}`)
      await sleep(POLL_MS)
      const obstacle = await this.obstacleToJobManager(applicationId)
      if (obstacle && obstacle !== told) await tell(printable(`Waiting for ${platforms[name].title}: ${obstacle}`))
      told = obstacle
      application = await api.reportCluster(applicationId, { obstacle }, name)
    }
    showStatus('')
    if (application[name]?.hasMaster && exitCode === undefined) return undefined
    await api.cancel(applicationId)
    await this.remove(applicationId)
    if (exitCode !== undefined) return exitCode
    throw new InputError(`${applicationId} is ${application.state}. ${application.diagnostics}`)
  }

  /** The JobManager does this too, but it may be unable to run. */
  async remove(applicationId: string): Promise<void> {
    await this.platform
      .uninstall(applicationId)
      .catch((error: Error) =>
        tell(printable(`Warning: ${error.message} ${platforms[this.name].advice.leftOver(this.address)}`)),
      )
  }

  /** Clears away a cluster whose application is known to be over. Whatever else has its name is somebody's. */
  private async freeName(mayBeOwn: boolean): Promise<void> {
    const occupant = await this.platform.occupant()
    if (!occupant) return
    const owner = occupant.applicationId
      ? await this.api.application(occupant.applicationId).catch((error: unknown) => {
          if (!(error instanceof RefusedError)) throw error
        })
      : undefined
    if (owner && isApplicationOver(owner.state)) await this.platform.uninstall(owner.id)
    else if (!owner || !mayBeOwn) throw new InputError(occupant.refusal)
  }

  private async install({ id, kind }: ApplicationSummary, isRepeat: boolean, jobFile?: string): Promise<void> {
    const { api, name } = this
    try {
      const variables = await api.deploymentVariables(name)
      await tell(
        await this.platform.install({ applicationId: id, variables, hasDriver: kind === 'driver', isRepeat, jobFile }),
      )
    } catch (error) {
      await api.reportCluster(id, { failure: (error as Error).message }, name)
      await this.remove(id)
      asInputError(error)
    }
  }

  private async obstacleToJobManager(applicationId: string): Promise<string | undefined> {
    try {
      if (await this.platform.isInstalled(applicationId)) return await this.platform.obstacleToJobManager(applicationId)
      await this.api.cancel(applicationId)
      return undefined
    } catch (error) {
      if (error instanceof PlatformError) return error.message
      throw error
    }
  }
}
