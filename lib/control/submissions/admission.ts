import { counted } from '../../core/figures.js'
import { planJob } from '../../core/graph/plan.js'
import {
  fitState,
  outlineState,
  type StateFate,
  type StateFit,
  type StateOutline,
  summariseFates,
} from '../../core/graph/state-fit.js'
import { structureOf } from '../../core/graph/stream-graph.js'
import type { Application, Job, Shape, Workers } from '../../core/lifecycle/model.js'
import { type AdmittedJob, shapeOf } from '../../core/lifecycle/submission.js'
import type { Ports } from '../../core/ports/control.js'
import { sumInFlight } from '../../core/protocol/checkpoint.js'
import type { Program } from '../../core/protocol/directive.js'
import { InputError } from '../../core/protocol/failure.js'
import { leafQueue } from '../../core/scheduler/queues.js'
import { NOTHING } from '../../core/scheduler/resources.js'
import { checkJobFits, type Demand } from '../../core/scheduler/sizing.js'
import type { ClusterSettings } from '../../core/settings/cluster-settings.js'
import { type JobSettings, jobSettings, PARALLELISM_LIMIT, parseJobSettings } from '../../core/settings/job-settings.js'
import { locationOf, type Manifest, prefixOf, readManifest } from '../checkpoints/manifest.js'
import type { DefinedJob } from '../jobs/definitions.js'

const MAX_NAME_LENGTH = 256
/** A program travels in every directive, or in a launch request. */
export const MAX_PROGRAM_BYTES = 64 * 1024
const MAX_GRAPH_BYTES = 256 * 1024
/** With its descriptions. It is stored in one item, and they compress to well under half. */
const MAX_DESCRIBED_GRAPH_BYTES = 768 * 1024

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

/** State that a job would start from. */
export interface Inheritance extends StateOutline, Pick<Manifest, 'maxParallelism' | 'parts'> {
  /** As in `FitOptions`. */
  origin: string
}

/** What a savepoint of the job would say, as far as its latest checkpoint tells. */
export function inheritanceFrom(
  { id, maxParallelism, restorePoint }: Job,
  { graph, program }: DefinedJob,
): Inheritance {
  const parts = restorePoint?.foreign === false ? restorePoint.parts : []
  return { ...outlineState(graph, program.workingDirectory), maxParallelism, parts, origin: `of job ${id}` }
}

function fitInheritance(inheritance: Inheritance, { program, graph }: DefinedJob, settings: JobSettings): StateFit {
  const keyTypes = new Map<string, string[]>()
  for (const [uid, types] of inheritance.parts.flatMap((part) => part.keyTypes ?? [])) {
    keyTypes.set(uid, [...new Set([...(keyTypes.get(uid) ?? []), ...types])])
  }
  return fitState(inheritance, graph, {
    origin: inheritance.origin,
    workingDirectory: program.workingDirectory,
    keyTypes,
    inFlight: sumInFlight(inheritance.parts.flatMap((part) => part.inFlight ?? [])),
    allowMisfits: settings.allowNonRestoredState,
    allowNewKeyType: settings.allowNewKeyType,
  })
}

export interface FittedJob extends AdmittedJob {
  /** If it starts from stored state. */
  fates?: StateFate[]
}

/**
 * Everything that can be known to go wrong with the job itself is refused here, before anything is stored.
 * `expected` stands for a savepoint that is yet to be taken.
 */
export async function admitJob(
  { objects, bucketName }: Pick<Ports, 'objects' | 'bucketName'>,
  definition: DefinedJob,
  workers?: Workers,
  expected?: Inheritance,
): Promise<FittedJob> {
  const { program, graph } = definition
  checkSize("The job's arguments and settings take", program, MAX_PROGRAM_BYTES)
  checkSize("The job's graph takes", structureOf(graph), MAX_GRAPH_BYTES)
  checkSize("The job's graph and the descriptions of its state take", graph, MAX_DESCRIBED_GRAPH_BYTES)
  const settings = jobSettingsIn(program, workers)
  const admit = (maxParallelism: number | undefined, more: Pick<FittedJob, 'fates' | 'restore'>): FittedJob => {
    const plan = planJob(graph, settings, { maxParallelism })
    checkLength("The job's name", plan.name)
    return { plan, settings, bundleHash: program.bundleHash, ...more }
  }
  if (expected) return admit(expected.maxParallelism, { fates: fitInheritance(expected, definition, settings).fates })
  if (settings.savepointPath === undefined) return admit(undefined, {})
  const prefix = prefixOf(bucketName, settings.savepointPath)
  const location = locationOf(bucketName, prefix)
  const manifest = await readManifest(objects, prefix, location)
  const { fates, skippedUids } = fitInheritance({ ...manifest, origin: `in ${location}` }, definition, settings)
  const { checkpointId, parts } = manifest
  const point = { prefix, checkpointId, parts, foreign: true, skippedUids, summary: summariseFates(fates) }
  return admit(manifest.maxParallelism, { fates, restore: { location, point } })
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
