import { createHash } from 'node:crypto'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { build } from 'esbuild'
import { afterAll, beforeAll, onTestFinished } from 'vitest'
import { fingerprint } from '../../lib/core/graph/stream-graph.js'
import type { Deployment, LaunchRequest } from '../../lib/core/protocol/directive.js'
import { objectKeys } from '../../lib/core/protocol/object-keys.js'
import type { DeploymentReport } from '../../lib/core/protocol/report.js'
import { bundleJob } from '../../lib/runtime/bundler/bundler.js'
import { runTaskManager } from '../../lib/runtime/taskmanager/task-manager.js'
import { compileJob } from '../../lib/stream/sdk/compile.js'
import { waitFor } from '../support/wait-for.js'
import * as jobModule from './jobs.js'
import { MemoryServices } from './memory-services.js'

export const HERE = fileURLToPath(new URL('.', import.meta.url)).slice(0, -1)
export const APPLICATION = 'application_1'

const jobs = { ...jobModule }

let directory: string
let bundle: Uint8Array

beforeAll(async () => {
  directory = await mkdtemp(join(tmpdir(), 'millrace-test-'))
  const entryPoints = [join(HERE, '../../lib/runtime/slots/slot-thread.ts')]
  const outfile = join(directory, 'functions/slot-thread.mjs')
  await build({ entryPoints, outfile, bundle: true, platform: 'node', format: 'esm' })
  bundle = await bundleJob('jobs.ts', HERE)
})

afterAll(() => rm(directory, { recursive: true }))

/** Real TaskManagers with real threads, on services in memory. The test plays the control plane. */
export function createCluster() {
  const services = new MemoryServices()
  const bundleHash = createHash('sha256').update(bundle).digest('hex')
  services.objects.stored.set(objectKeys.bundle(bundleHash), bundle)

  /** `places` are such as `a/0`: a container and a slot in it. */
  function deployment(name: keyof typeof jobs, places: string[], changes: Partial<Deployment> = {}, args = []) {
    const graphFingerprint = fingerprint(compileJob(jobs[name], args).graph)
    const settings = { 'execution.buffer-timeout.interval': '5ms' }
    return {
      jobId: name,
      epoch: 1,
      program: { bundleHash, exportName: name, args, settings, workingDirectory: HERE, graphFingerprint },
      parallelism: places.length,
      maxParallelism: 128,
      slots: places.map((place) => ({ containerId: place.split('/')[0], slot: Number(place.split('/')[1]) })),
      phase: 'run',
      ...changes,
    } as Deployment
  }

  function launch(containerId: string, changes: Partial<LaunchRequest> & { remainingMs?: number } = {}) {
    const timing = { heartbeatIntervalMs: 50, heartbeatTimeoutMs: 60_000 }
    const request = {
      version: 1,
      applicationId: APPLICATION,
      containerId,
      slots: 1,
      memoryMb: 512,
      ...timing,
      ...changes,
    }
    const threadUrl = pathToFileURL(join(directory, 'functions/slot-thread.mjs'))
    const returned = runTaskManager({ request, services, threadUrl, remainingMs: changes.remainingMs })
    let revision = 0
    const direct = (deployments: Deployment[], stop = false) =>
      services.inboxes.send(containerId, {
        version: 1,
        type: 'directive',
        directive: { revision: ++revision, deployments, stop },
      })
    const latest = () => services.reports.findLast((report) => report.containerId === containerId)
    const stop = () => direct([], true).then(() => returned)
    onTestFinished(() => stop().catch(() => undefined))

    /** Waits for a report of the deployment that has these values. */
    const until = (
      { jobId, epoch }: Deployment,
      wanted: Partial<DeploymentReport> | ((report: DeploymentReport) => unknown),
    ) =>
      waitFor(`${jobId} in ${containerId}`, () => {
        const report = latest()?.deployments.find((each) => each.jobId === jobId && each.epoch === epoch)
        if (!report) return undefined
        const holds =
          typeof wanted === 'function'
            ? wanted(report)
            : Object.entries(wanted).every(([key, value]) => report[key] === value)
        if (!holds && report.failure) throw new Error(`The job failed: ${JSON.stringify(report.failure)}`)
        return holds ? report : undefined
      })
    return { returned, direct, latest, stop, until }
  }

  const logged = (stream: 'stdout' | 'print', line: string) =>
    waitFor(`the line "${line}"`, () => services.lines(stream).includes(line))

  return { services, deployment, launch, logged }
}
