import type { Plan } from '../graph/plan.js'
import type { RestorePoint } from '../protocol/checkpoint.js'
import { counted, NOTHING, type Resources } from '../scheduler/resources.js'
import { DEFAULT_QUEUE } from '../scheduler/sizing.js'
import type { JobSettings } from '../settings/job-settings.js'
import type { Step } from './application.js'
import type { Application, Job, Shape } from './model.js'
import { restartStrategyOf } from './restart-strategy.js'
import { Turn } from './turn.js'

/** A job that has passed every check. */
export interface AdmittedJob {
  plan: Plan
  settings: JobSettings
  containerSize: Resources
  restore?: { location: string; point: RestorePoint }
}

export const shapeOf = ({ parallelism, slots, taskManagers }: Plan): Shape => ({ parallelism, slots, taskManagers })

function newJob(id: string, { plan, settings, containerSize, restore }: AdmittedJob): Job {
  return {
    id,
    name: plan.name,
    state: 'CREATED',
    containerSpec: {
      slots: plan.slotsPerTaskManager,
      memoryMb: settings.taskManagerMemoryMb,
      size: containerSize,
      heartbeatIntervalMs: settings.heartbeatIntervalMs,
      heartbeatTimeoutMs: settings.heartbeatTimeoutMs,
      registrationTimeoutMs: settings.registrationTimeoutMs,
    },
    checkpointIntervalMs: settings.checkpointIntervalMs,
    checkpointTimeoutMs: settings.checkpointTimeoutMs,
    restartStrategy: restartStrategyOf(settings),
    maxParallelism: plan.maxParallelism,
    shape: shapeOf(plan),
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
  }
}

/** The first state of an application that runs one job. */
export function submit(id: string, jobId: string, admitted: AdmittedJob, nowMs: number): Step {
  const { name, slots, taskManagers } = admitted.plan
  const application: Application = {
    id,
    name,
    queue: DEFAULT_QUEUE,
    state: 'SUBMITTED',
    submittedAtMs: nowMs,
    attempts: [],
    containers: [],
    jobs: [newJob(jobId, admitted)],
    capacity: { revision: 0, wanted: NOTHING, granted: NOTHING },
    timelineLength: 0,
  }
  const turn = new Turn(application, nowMs)
  turn.note(
    'submitted',
    `Submitted job "${name}", which needs ${counted(slots, 'slot')} in ${counted(taskManagers, 'TaskManager')}.`,
  )
  return { application, effects: turn.finish() }
}
