import { z } from '@hono/zod-openapi'
import { PLATFORM_NAMES, type PlatformName } from '../../core/settings/platforms.js'
import { operatorTotalsSchema, roomSchema, taskSchema } from './metric-schemas.js'
import { stateFatesSchema } from './state-schemas.js'

const epochMs = z.int().describe('Milliseconds since 1970.')

export const applicationState = z.enum(['SUBMITTED', 'ACCEPTED', 'RUNNING', 'FINISHED', 'FAILED', 'KILLED'])
export const applicationKind = z.enum(['per-job', 'session', 'driver', 'command'])
export const resources = z.object({ memoryMb: z.int(), vcores: z.int() }).openapi('Resources')

const inLine = { message: z.string(), place: z.int().describe('Counts from 1.') }

const wait = z
  .union([
    z.object({
      limit: z.enum(['queue-maximum', 'cluster', 'masters', 'reserved', 'line']),
      queue: z.string().describe('The queue whose limit it is.'),
      needed: resources,
      used: resources,
      maximum: resources,
      ...inLine,
    }),
    z.object({ limit: z.literal('slots'), neededSlots: z.int(), usedSlots: z.int(), maximumSlots: z.int(), ...inLine }),
    z.object({ limit: z.enum(PLATFORM_NAMES), ...inLine }),
  ])
  .openapi('Wait')

export const jobSummarySchema = z.object({
  id: z.string(),
  name: z.string(),
  state: z.enum(['CREATED', 'RUNNING', 'RESTARTING', 'FAILING', 'FAILED', 'CANCELLING', 'CANCELED', 'FINISHED']),
  applicationId: z.string(),
  submittedAtMs: epochMs,
  startedAtMs: epochMs.optional(),
  finishedAtMs: epochMs.optional(),
  subtasks: z.int(),
})

const dedicatedCluster = z.object({ clusterId: z.string(), namespace: z.string(), hasMaster: z.boolean() }).optional()

const dedicatedClusters = Object.fromEntries(PLATFORM_NAMES.map((name) => [name, dedicatedCluster])) as Record<
  PlatformName,
  typeof dedicatedCluster
>

export const applicationSummarySchema = z
  .object({
    id: z.string(),
    name: z.string(),
    kind: applicationKind,
    type: z.string(),
    user: z.string(),
    tags: z.array(z.string()),
    queue: z.string(),
    priority: z.int(),
    progress: z.number().describe('From 0 to 1.'),
    state: applicationState,
    finalStatus: z.enum(['UNDEFINED', 'SUCCEEDED', 'FAILED', 'KILLED']),
    diagnostics: z.string().describe('Why it waits, restarts or ended badly. Empty when there is nothing to say.'),
    waiting: wait.optional(),
    registration: z.object({ host: z.string(), rpcPort: z.int(), trackingUrl: z.string().optional() }).optional(),
    ...dedicatedClusters,
    submittedAtMs: epochMs,
    finishedAtMs: epochMs.optional(),
    allocatedMemoryMb: z.int(),
    allocatedVcores: z.int(),
    runningContainers: z.int(),
    memorySeconds: z.int(),
    vcoreSeconds: z.int(),
    jobs: z.array(jobSummarySchema).describe('Those that are live, and the latest few that are not.'),
  })
  .openapi('ApplicationSummary')

const attempt = z.object({
  id: z.string(),
  number: z.int(),
  masterContainerId: z.string().optional(),
  diagnostics: z.string().optional(),
  state: z.enum(['SCHEDULED', 'LAUNCHED', 'RUNNING', 'FINISHED', 'FAILED', 'KILLED']),
  startedAtMs: epochMs,
  finishedAtMs: epochMs.optional(),
})

const container = z.object({
  id: z.string(),
  state: z.enum(['LAUNCHING', 'RUNNING', 'STOPPING', 'COMPLETE']),
  role: z.enum(['taskmanager', 'driver', 'command', 'executor']),
  attempt: z.int(),
  slots: z.int(),
  freeSlots: z.int(),
  jobIds: z.array(z.string()),
  memoryMb: z.int(),
  vcores: z.int(),
  exitStatus: z.int().optional(),
  launchedAtMs: epochMs,
  processId: z.int().optional(),
  deadlineMs: epochMs.optional(),
  finishedAtMs: epochMs.optional(),
  diagnostics: z.string().optional(),
})

const failure = z
  .object({
    kind: z.enum(['user-code', 'input', 'damaged-checkpoint', 'infrastructure']),
    message: z.string(),
    operator: z.string().optional(),
    subtask: z.int().optional().describe('Counts from 0.'),
    location: z.string().optional().describe("The innermost frame of the job's own code, as file:line:column."),
    record: z.string().optional(),
    stack: z.string().optional(),
    outside: z.enum(['down', 'refusing']).optional().describe('Set if something outside the job may be to blame.'),
    timeMs: epochMs,
    epoch: z.int(),
    containerId: z.string().optional(),
  })
  .openapi('Failure')

const checkpoints = z.object({
  completed: z.int(),
  failed: z.int(),
  inProgress: z.object({ id: z.int(), triggeredAtMs: epochMs }).optional(),
  history: z.array(
    z.object({
      id: z.int(),
      kind: z.enum(['checkpoint', 'savepoint']),
      triggeredAtMs: epochMs,
      completedAtMs: epochMs,
      stateBytes: z.int(),
      writtenBytes: z.int(),
    }),
  ),
  retainedLocation: z.string().optional().describe('The last checkpoint of a job that failed or was cancelled.'),
  damage: z
    .object({
      checkpointId: z.int(),
      missingKey: z.string().optional(),
      noticedAtMs: epochMs,
      replacedBy: z.int().optional().describe('The whole checkpoint that the job wrote in its place.'),
      fallbackLocation: z.string().optional().describe('The latest whole savepoint of a job that has ended.'),
    })
    .optional()
    .describe('The latest checkpoint that was found damaged.'),
  restoredFrom: z.string().optional(),
})

export const operationSchema = z
  .object({
    id: z.string(),
    jobId: z.string(),
    kind: z.enum(['savepoint', 'stop', 'rescale']),
    state: z.enum(['IN_PROGRESS', 'COMPLETED', 'FAILED']),
    requestedAtMs: epochMs,
    finishedAtMs: epochMs.optional(),
    drain: z.boolean().optional(),
    parallelism: z.int().optional(),
    location: z.string().optional().describe('The savepoint, once a savepoint or stop has completed.'),
    failure: z.string().optional(),
  })
  .openapi('Operation')

export const jobSchema = jobSummarySchema
  .extend({
    diagnostics: z.string(),
    waiting: wait.optional(),
    epoch: z.int(),
    parallelism: z.int(),
    maxParallelism: z.int(),
    slots: z.int(),
    taskManagers: z.int(),
    restarts: z.int(),
    handovers: z.int(),
    lastHandoverPauseMs: z.number().optional(),
    failures: z.array(failure),
    outage: z
      .object({ sinceMs: epochMs, tries: z.int(), nextTryAtMs: epochMs.optional() })
      .optional()
      .describe('Present while it waits for something outside it to come back.'),
    rootCause: failure.optional(),
    checkpoints,
    operations: z.array(operationSchema),
    vertices: z.array(z.object({ id: z.int(), name: z.string(), parallelism: z.int() })),
    tasks: z.array(taskSchema).describe('Empty once the containers have gone, or if they do not fit in the response.'),
    rooms: z.array(roomSchema).optional().describe('Absent while no worker reports, or if `tasks` does not fit.'),
    operators: z.array(operatorTotalsSchema),
  })
  .openapi('Job')

export const applicationSchema = z
  .object({
    ...applicationSummarySchema.shape,
    attempts: z.array(attempt),
    containers: z.array(container),
    jobs: z.array(jobSchema),
    deadLetters: z.array(z.object({ id: z.string(), type: z.string(), recordedAtMs: epochMs })),
  })
  .openapi('Application')

const next = z.string().optional().describe('Pass it as `after` for the next page. Absent on the last.')
const tail = {
  cursor: z.string().describe('Pass it back to read on, now or later.'),
  more: z.boolean().describe('Whether more can be read at once.'),
}
const continued = z.literal(true).optional().describe('The text is cut short, and the next page starts with its rest.')

export const applicationPageSchema = z.object({ items: z.array(applicationSummarySchema), next })

export const jobPageSchema = z.object({ items: z.array(jobSummarySchema), next })

export const timelineSchema = z.object({
  entries: z.array(
    z.object({
      sequence: z.int(),
      timeMs: epochMs,
      step: z.string(),
      message: z.string(),
      jobId: z.string().optional(),
    }),
  ),
  ...tail,
})

export const logSchema = z.object({
  entries: z.array(
    z.object({
      timeMs: epochMs,
      containerId: z.string(),
      jobId: z.string().optional(),
      stream: z.enum(['print', 'stdout', 'stderr', 'info', 'warning']),
      text: z.string().describe('One or more lines, without the last line break.'),
      gap: z.literal(true).optional().describe('The warning that stands for lines which have been deleted.'),
      continued,
    }),
  ),
  ...tail,
})

export const resultsSchema = z.object({
  items: z.array(
    z.object({
      sink: z.string(),
      text: z.string().describe('One JSON line for each record, without the last line break.'),
      continued,
    }),
  ),
  next,
})

export const applicationReceiptSchema = z.object({
  applicationId: z.string(),
  created: z.boolean().describe('False when the idempotency key had been used before.'),
})

export const receiptSchema = applicationReceiptSchema.extend({ jobId: z.string(), stateFates: stateFatesSchema })

export const bundleSchema = z.object({ hash: z.string() })
export const redriveSchema = z.object({ redriven: z.int() })
export const healthSchema = z.object({ status: z.literal('ok') })

export type TimelinePage = z.infer<typeof timelineSchema>
export type LogPage = z.infer<typeof logSchema>
export type ResultsPage = z.infer<typeof resultsSchema>
