import { counted } from '../../core/figures.js'
import { planJob } from '../../core/graph/plan.js'
import type { Application, Job, Shape, Workers } from '../../core/lifecycle/model.js'
import { type AdmittedJob, shapeOf } from '../../core/lifecycle/submission.js'
import type { Ports } from '../../core/ports/control.js'
import type { Program } from '../../core/protocol/directive.js'
import { InputError } from '../../core/protocol/failure.js'
import { leafQueue } from '../../core/scheduler/queues.js'
import { NOTHING } from '../../core/scheduler/resources.js'
import { checkJobFits, type Demand } from '../../core/scheduler/sizing.js'
import type { ClusterSettings } from '../../core/settings/cluster-settings.js'
import { type JobSettings, jobSettings, PARALLELISM_LIMIT, parseJobSettings } from '../../core/settings/job-settings.js'
import { locationOf, matchState, prefixOf, readManifest } from '../checkpoints/manifest.js'
import type { DefinedJob } from '../jobs/definitions.js'

const MAX_NAME_LENGTH = 256
/** A program travels in every directive, or in a launch request. */
export const MAX_PROGRAM_BYTES = 64 * 1024
const MAX_GRAPH_BYTES = 256 * 1024

export function checkSize(what: string, value: unknown, limit: number): void {
  const bytes = Buffer.byteLength(JSON.stringify(value))
  if (bytes > limit) throw new InputError(`${what} ${bytes} bytes, and the limit is ${limit}.`)
}

export function checkLength(what: string, { length }: string, limit: number = MAX_NAME_LENGTH): void {
  if (length > limit) throw new InputError(`${what} has ${length} characters, and the limit is ${limit}.`)
}

/** A job runs on its application's TaskManagers, whatever it says of their slots. */
export function jobSettingsIn(program: Program, workers: Workers | undefined): JobSettings {
  const settings = parseJobSettings(program.settings)
  return workers ? { ...settings, slotsPerTaskManager: workers.spec.slots } : settings
}

/** Refuses a job that could not run even if it had its queue and its application to itself. */
export function checkRoom(
  cluster: ClusterSettings,
  { queue, workers, master }: Pick<Application, 'queue' | 'workers' | 'master'>,
  demand: Demand,
): void {
  if (!workers) throw new InputError('A command application runs no jobs.')
  const { allowedSlots = Number.POSITIVE_INFINITY, spec, maxSlots } = workers
  const refuse = (most: number, advice: string): never => {
    throw new InputError(
      `Job "${demand.name}" needs ${counted(demand.slots, 'slot')}, but its application may hold at most ${most}. ${advice}`,
    )
  }
  if (demand.slots > allowedSlots) refuse(allowedSlots, `Lower -p, or raise ${jobSettings.maxSlots.key}.`)
  checkJobFits(demand, spec.size, leafQueue(cluster, queue), master?.spec.size ?? NOTHING)
  if (demand.slots > maxSlots) refuse(maxSlots, 'Its queue has grown since it started, so a new one could hold more.')
}

/** Everything that can be known to go wrong with the job itself is refused here, before anything is stored. */
export async function admitJob(
  { objects, bucketName }: Pick<Ports, 'objects' | 'bucketName'>,
  { program, graph }: DefinedJob,
  workers?: Workers,
): Promise<AdmittedJob> {
  checkSize("The job's arguments and settings take", program, MAX_PROGRAM_BYTES)
  checkSize("The job's graph takes", graph, MAX_GRAPH_BYTES)
  const settings = jobSettingsIn(program, workers)
  const { savepointPath } = settings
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
  checkLength("The job's name", plan.name)
  return { plan, settings, restore, bundleHash: program.bundleHash }
}

export function admitRescale(
  cluster: ClusterSettings,
  application: Application,
  job: Job,
  { program, graph }: DefinedJob,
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
  const plan = planJob(graph, jobSettingsIn(program, application.workers), {
    parallelism,
    maxParallelism: job.maxParallelism,
  })
  checkRoom(cluster, application, plan)
  return { ...shapeOf(plan), rescaled: true }
}
