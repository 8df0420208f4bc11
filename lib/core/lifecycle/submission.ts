import { counted } from '../figures.js'
import type { Plan } from '../graph/plan.js'
import type { RestorePoint } from '../protocol/checkpoint.js'
import { describeResources, NOTHING } from '../scheduler/resources.js'
import type { JobSettings } from '../settings/job-settings.js'
import type { Step } from './application.js'
import type { Application, Job, Master, Shape } from './model.js'
import { restartStrategyOf } from './restart-strategy.js'
import { Turn } from './turn.js'

/** A job that has passed every check. */
export interface AdmittedJob {
  plan: Plan
  settings: JobSettings
  bundleHash: string
  restore?: { location: string; point: RestorePoint }
}

/** An application that has passed every check, or that has an `ending` for the one it failed. */
export type AdmittedApplication = Pick<
  Application,
  | 'kind'
  | 'name'
  | 'type'
  | 'user'
  | 'tags'
  | 'queue'
  | 'priority'
  | 'workers'
  | 'master'
  | 'dedicatedCluster'
  | 'ending'
>

export function shapeOf({ parallelism, slots, taskManagers, jobGraph }: Plan): Shape {
  const subtasks = jobGraph.vertices.reduce((sum, vertex) => sum + vertex.parallelism, 0)
  return { parallelism, slots, taskManagers, subtasks }
}

export function newMaster(
  rules: Pick<
    Master,
    | 'spec'
    | 'definitionId'
    | 'maxAttempts'
    | 'failuresValidityIntervalMs'
    | 'keepContainers'
    | 'mustRegister'
    | 'startTimeoutMs'
  >,
): Master {
  return { ...rules, failuresAtMs: [], failedLaunches: 0, fruitlessAttempts: 0, requests: [] }
}

export function newJob(id: string, { plan, settings, bundleHash, restore }: AdmittedJob, nowMs: number): Job {
  const collectNodeIds = plan.streamGraph.nodes.flatMap(({ id, state }) => (state.includes('sink:collect') ? id : []))
  return {
    id,
    name: plan.name,
    state: 'CREATED',
    bundleHash,
    submittedAtMs: nowMs,
    startTimeoutMs: settings.startTimeoutMs,
    checkpointIntervalMs: settings.checkpointIntervalMs,
    checkpointTimeoutMs: settings.checkpointTimeoutMs,
    restartStrategy: restartStrategyOf(settings),
    maxParallelism: plan.maxParallelism,
    shape: shapeOf(plan),
    heldSlots: 0,
    epoch: 0,
    epochsIssued: 0,
    restorePoint: restore?.point,
    restoredFrom: restore?.location,
    checkpoints: { nextId: (restore?.point.checkpointId ?? 0) + 1, completed: 0, failed: 0, history: [] },
    storing: [],
    restarts: 0,
    restartHistory: { count: 0, timesMs: [] },
    failures: [],
    missedLeases: 0,
    handovers: 0,
    operations: [],
    totals: [],
    collectNodeIds: collectNodeIds.length > 0 ? collectNodeIds : undefined,
  }
}

function describe({ kind, name, jobs: [job], master }: Application): string {
  if (master) return `Submitted ${kind} "${name}", which needs ${describeResources(master.spec.size)}.`
  if (!job) return `Submitted ${kind} "${name}".`
  const { slots, taskManagers } = job.shape
  return `Submitted job "${name}", which needs ${counted(slots, 'slot')} in ${counted(taskManagers, 'TaskManager')}.`
}

/** An application's first state. Only a per-job one starts with a job. */
export function submit(id: string, admitted: AdmittedApplication, jobs: Job[], nowMs: number): Step {
  const application: Application = {
    id,
    ...admitted,
    state: 'SUBMITTED',
    submittedAtMs: nowMs,
    attempts: [],
    containers: [],
    jobs,
    endedJobs: [],
    jobsArchived: 0,
    capacity: { revision: 0, wanted: NOTHING, granted: NOTHING },
    charged: NOTHING,
    timelineLength: 0,
  }
  const turn = new Turn(application, nowMs)
  turn.note('submitted', describe(application))
  return { application, effects: turn.finish() }
}
