import { Hono } from 'hono'
import manifest from '../../../package.json' with { type: 'json' }
import type { Control } from '../../control/control-plane.js'
import { NotFoundError } from '../../control/errors.js'
import type { FileStore } from '../../control/files/file-store.js'
import { isJobOver, type JobState } from '../../core/lifecycle/states.js'
import type { TaskManagerView } from '../../core/protocol/views.js'
import { respondWithError } from './errors.js'
import { addJarRoutes } from './jar-routes.js'
import { addJobRoutes, addOperationRoutes, listJobs } from './job-routes.js'

/** The release whose answers these follow. */
const FLINK_VERSION = '2.3.0'
const BUILD = `Millrace ${manifest.version}`
const MIB = 1024 * 1024

function taskManagerInfo(taskManager: TaskManagerView): object {
  const { id, applicationId, slots, freeSlots, vcores, memoryMb } = taskManager
  return {
    id,
    path: `${applicationId}/${id}`,
    dataPort: -1,
    jmxPort: -1,
    // Whatever its name says, Flink puts a point in time here.
    timeSinceLastHeartbeat: taskManager.lastHeartbeatAtMs ?? taskManager.launchedAtMs,
    slotsNumber: slots,
    freeSlots,
    hardware: { cpuCores: vcores, physicalMemory: memoryMb * MIB, freeMemory: memoryMb * MIB, managedMemory: 0 },
  }
}

function addClusterRoutes(api: Hono, control: Control<'applications' | 'jobs'>): void {
  api.get('/config', (context) =>
    context.json({
      'refresh-interval': 3000,
      'timezone-name': 'Coordinated Universal Time',
      'timezone-offset': 0,
      'flink-version': FLINK_VERSION,
      'flink-revision': BUILD,
      features: { 'web-submit': true, 'web-cancel': true, 'web-rescale': false, 'web-history': false },
    }),
  )

  api.get('/overview', async (context) => {
    const [taskManagers, jobs] = await Promise.all([control.applications.taskManagers(), listJobs(context, control)])
    const count = (wanted: JobState): number => jobs.filter(({ state }) => state === wanted).length
    return context.json({
      taskmanagers: taskManagers.length,
      'slots-total': taskManagers.reduce((sum, { slots }) => sum + slots, 0),
      'slots-available': taskManagers.reduce((sum, { freeSlots }) => sum + freeSlots, 0),
      'jobs-running': jobs.filter(({ state }) => !isJobOver(state)).length,
      'jobs-finished': count('FINISHED'),
      'jobs-cancelled': count('CANCELED'),
      'jobs-failed': count('FAILED'),
      'flink-version': FLINK_VERSION,
      'flink-commit': BUILD,
    })
  })

  api.get('/taskmanagers', async (context) =>
    context.json({ taskmanagers: (await control.applications.taskManagers()).map(taskManagerInfo) }),
  )

  api.get('/taskmanagers/:id', async (context) => {
    const wanted = context.req.param('id')
    const found = (await control.applications.taskManagers()).find(({ id }) => id === wanted)
    if (!found) throw new NotFoundError(`There is no TaskManager ${wanted}.`)
    return context.json(taskManagerInfo(found))
  })
}

/** For mounting both bare and under /v1. */
export function createFlinkApi(
  control: Control<'applications' | 'bundles' | 'jobs' | 'operations' | 'submissions'>,
  files: FileStore,
): Hono {
  const api = new Hono().onError(respondWithError)
  addClusterRoutes(api, control)
  addJobRoutes(api, control)
  addOperationRoutes(api, control)
  addJarRoutes(api, control, files)
  for (const path of ['/jobs/*', '/jars/*', '/taskmanagers/*', '/jobmanager/*', '/applications/*']) {
    api.all(path, ({ req }) => {
      throw new NotFoundError(`There is no route ${req.method} ${req.path}.`)
    })
  }
  return api
}
