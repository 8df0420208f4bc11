import { readFile } from 'node:fs/promises'
import { setTimeout as sleep } from 'node:timers/promises'
import { Reconciler } from '../../lib/control/dedicated/reconciler.js'
import { checkBundleFormat } from '../../lib/core/bundle/format.js'
import type { LaunchRequest } from '../../lib/core/protocol/directive.js'
import { required, type Variables } from '../../lib/core/settings/variables.js'
import { createLog } from '../../lib/platform/aws/cloudwatch-log.js'
import { createPorts } from '../../lib/platform/aws/ports.js'
import { readClusterDefinition } from '../../lib/platform/kubernetes/cluster.js'
import { openKubernetes } from '../../lib/platform/kubernetes/platform.js'
import { serveRest } from './rest-server.js'

const PAUSE_MS = { busy: 250, quiet: 1000, failed: 3000 }

export interface JobManagerPodOptions {
  environment: Variables
  runDriver(request: LaunchRequest): Promise<void>
  terminating: AbortSignal
}

async function problemWith(jobFile: string): Promise<string | undefined> {
  try {
    checkBundleFormat(await readFile(jobFile))
    return undefined
  } catch (error) {
    const advice = 'Copy into the image a file that "millrace bundle" has written.'
    return `The image has no job at local://${jobFile} (${(error as Error).message}). ${advice}`
  }
}

/** Runs until the pod is told to end. It then leaves the TaskManagers running, for the next JobManager to adopt. */
export async function runJobManagerPod({ environment, runDriver, terminating }: JobManagerPodOptions): Promise<void> {
  const definition = readClusterDefinition(required(environment, 'MILLRACE_CLUSTER'))
  const { applicationId, settings, jobFile } = definition
  const log = createLog(environment)
  const platform = openKubernetes(settings, environment)
  let driver: Promise<void> | undefined
  const reconciler = new Reconciler(applicationId, platform, createPorts(environment), (request) => {
    driver = runDriver(request)
    return driver
  })
  const problem = jobFile && (await problemWith(jobFile))
  if (problem) await reconciler.fail(problem).catch((error: unknown) => log.fault(problem, error))
  const server = await serveRest(environment, log)

  while (!terminating.aborted) {
    const pauseMs = await reconciler.reconcile().then(
      (isBusy) => (isBusy ? PAUSE_MS.busy : PAUSE_MS.quiet),
      (error: unknown) => {
        log.fault(`The pods of ${applicationId} could not be tended, and will be again.`, error)
        return PAUSE_MS.failed
      },
    )
    await sleep(pauseMs, undefined, { signal: terminating }).catch(() => undefined)
  }

  server.close()
  const checking = reconciler
    .cancelIfDeleted()
    .catch((error: unknown) => log.fault(`Could not tell whether the Deployment of ${applicationId} stands.`, error))
  await Promise.allSettled([checking, driver])
}
