import { planJob } from '../graph/plan.js'
import type { Job, Shape } from '../lifecycle/model.js'
import { type AdmittedJob, shapeOf } from '../lifecycle/submission.js'
import { InputError } from '../protocol/failure.js'
import { sizeContainers } from '../scheduler/sizing.js'
import type { ClusterSettings } from '../settings/cluster-settings.js'
import { PARALLELISM_LIMIT, parseJobSettings } from '../settings/job-settings.js'
import type { JobDefinition } from './application-store.js'
import { locationOf, matchState, prefixOf, readManifest } from './manifest.js'
import type { Ports } from './ports.js'

const MAX_NAME_LENGTH = 256
/** The program travels in every directive. */
const MAX_PROGRAM_BYTES = 64 * 1024
const MAX_GRAPH_BYTES = 256 * 1024

function checkSize(what: string, value: unknown, limit: number): void {
  const bytes = Buffer.byteLength(JSON.stringify(value))
  if (bytes > limit) throw new InputError(`${what} ${bytes} bytes, and the limit is ${limit}.`)
}

/** Everything that can be known to go wrong is refused here, before anything is stored. */
export async function admitJob(
  { objects, bucketName }: Pick<Ports, 'objects' | 'bucketName'>,
  cluster: ClusterSettings,
  { program, graph }: JobDefinition,
): Promise<AdmittedJob> {
  checkSize("The job's arguments and settings take", program, MAX_PROGRAM_BYTES)
  checkSize("The job's graph takes", graph, MAX_GRAPH_BYTES)
  const settings = parseJobSettings(program.settings)
  const { heartbeatIntervalMs, heartbeatTimeoutMs, savepointPath } = settings
  if (heartbeatIntervalMs * 2 > heartbeatTimeoutMs) {
    throw new InputError(
      `heartbeat.timeout (${heartbeatTimeoutMs} ms) must be at least twice heartbeat.interval ` +
        `(${heartbeatIntervalMs} ms), or healthy workers would lose their leases.`,
    )
  }
  let restore: AdmittedJob['restore']
  let maxParallelism: number | undefined
  if (savepointPath !== undefined) {
    const prefix = prefixOf(bucketName, savepointPath)
    const location = locationOf(bucketName, prefix)
    const manifest = await readManifest(objects, prefix, location)
    const skippedUids = matchState(manifest, graph, location, settings.allowNonRestoredState)
    const { checkpointId, parts } = manifest
    restore = { location, point: { prefix, checkpointId, parts, foreign: true, skippedUids } }
    maxParallelism = manifest.maxParallelism
  }
  const plan = planJob(graph, settings, { maxParallelism })
  if (plan.name.length > MAX_NAME_LENGTH) {
    throw new InputError(`The job's name has ${plan.name.length} characters, and the limit is ${MAX_NAME_LENGTH}.`)
  }
  return { plan, settings, restore, containerSize: sizeContainers(plan, settings.taskManagerMemoryMb, cluster) }
}

export function admitRescale(
  cluster: ClusterSettings,
  job: Job,
  { program, graph }: JobDefinition,
  parallelism: number,
): Shape {
  if (!Number.isInteger(parallelism) || parallelism < 1 || parallelism > PARALLELISM_LIMIT) {
    throw new InputError(`Parallelism must be a whole number from 1 to ${PARALLELISM_LIMIT}, not ${parallelism}.`)
  }
  if (graph.nodes.every((node) => node.parallelism !== undefined)) {
    throw new InputError(
      `Every operator of job "${job.name}" fixes its own parallelism, so a rescale would change nothing.`,
    )
  }
  const plan = planJob(graph, parseJobSettings(program.settings), { parallelism, maxParallelism: job.maxParallelism })
  sizeContainers(plan, job.containerSpec.memoryMb, cluster)
  return { ...shapeOf(plan), rescaled: true }
}
