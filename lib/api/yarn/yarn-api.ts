import { type Context, Hono } from 'hono'
import type { Control } from '../../control/control-plane.js'
import { NotFoundError } from '../../control/errors.js'
import { InputError } from '../../core/protocol/failure.js'
import type { FileSource } from '../../core/protocol/requests.js'
import { originOf } from '../compatible-requests.js'
import { addApplicationRoutes, addAttemptRoutes, addChangeRoutes } from './application-routes.js'
import { clusterInfo, countOf, metricsInfo, nodeInfo, nodeOf, schedulerInfo } from './cluster-info.js'
import { respondWithError } from './errors.js'
import { checkState, valuesOf, YARN_STATES } from './filters.js'

export const YARN_PATH = '/ws/v1/cluster'

const NODE_STATES = ['NEW', 'RUNNING', 'UNHEALTHY', 'DECOMMISSIONING', 'DECOMMISSIONED', 'LOST', 'REBOOTED', 'SHUTDOWN']

function addClusterRoutes(api: Hono, control: Control<'applications' | 'queues'>): void {
  const node = async (context: Context): Promise<object> =>
    nodeInfo(...(await Promise.all([control.queues.view(), control.applications.counts()])), originOf(context))

  api.on('GET', ['/', '/info'], async (context) =>
    context.json({ clusterInfo: clusterInfo(await control.queues.view()) }),
  )

  api.get('/metrics', async (context) =>
    context.json({
      clusterMetrics: metricsInfo(...(await Promise.all([control.queues.view(), control.applications.counts()]))),
    }),
  )

  api.get('/scheduler', async (context) =>
    context.json({ scheduler: { schedulerInfo: schedulerInfo(await control.queues.view()) } }),
  )

  api.get('/appstatistics', async (context) => {
    const states = valuesOf(context.req, 'states').map(checkState)
    const [type = '*', ...others] = valuesOf(context.req, 'applicationTypes').map((each) => each.toLowerCase())
    if (others.length > 0) throw new InputError('applicationTypes takes at most one type.')
    const counts = await control.applications.counts()
    const statItem = (states.length > 0 ? states : YARN_STATES).map((state) => ({
      state,
      type,
      count: countOf(counts, [state], type),
    }))
    return context.json({ appStatInfo: { statItem } })
  })

  api.get('/nodes', async (context) => {
    const states = valuesOf(context.req, 'states').map((state) => state.toUpperCase())
    const unknown = states.find((state) => !NODE_STATES.includes(state))
    if (unknown) throw new InputError(`A node's state is one of ${NODE_STATES.join(', ')}, not ${unknown}.`)
    return context.json({
      nodes: states.length === 0 || states.includes('RUNNING') ? { node: [await node(context)] } : {},
    })
  })

  api.get('/nodes/:id', async (context) => {
    const id = context.req.param('id')
    if (id !== nodeOf(originOf(context))) throw new NotFoundError(`There is no node ${id}.`)
    return context.json({ node: await node(context) })
  })
}

export function createYarnApi(control: Control<'applications' | 'queues' | 'submissions'>, files: FileSource): Hono {
  const api = new Hono().onError(respondWithError)
  addClusterRoutes(api, control)
  addApplicationRoutes(api, control, files)
  addAttemptRoutes(api, control)
  addChangeRoutes(api, control)
  return api.all('*', ({ req }) => {
    throw new NotFoundError(`There is no route ${req.method} ${req.path}.`)
  })
}
