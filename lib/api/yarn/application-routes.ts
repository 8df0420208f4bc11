import type { Context, Hono } from 'hono'
import { z } from 'zod'
import type { Control } from '../../control/control-plane.js'
import { NotFoundError } from '../../control/errors.js'
import { isApplicationOver } from '../../core/lifecycle/states.js'
import { InputError } from '../../core/protocol/failure.js'
import type { FileSource } from '../../core/protocol/requests.js'
import type { ApplicationSummary, ContainerView } from '../../core/protocol/views.js'
import { gather, linkToNext, originOf, readJson, wholeNumber } from '../compatible-requests.js'
import { applicationInfo, attemptInfo, containerInfo } from './application-info.js'
import { resourceInfo } from './cluster-info.js'
import { queryOf } from './filters.js'
import { checkApplicationId, commandOf, integer, submissionSchema } from './submission.js'

const stateSchema = z.object({ state: z.string(), diagnostics: z.string().optional() })
const queueSchema = z.object({ queue: z.string() })
const prioritySchema = z.object({ priority: integer })

const idOf = ({ req }: Context): string => checkApplicationId(req.param('id') ?? '')
const userOf = ({ req }: Context): string => req.query('user.name') || 'dr.who'
const urlOf = (context: Context): string => originOf(context) + context.req.path

export function addApplicationRoutes(
  api: Hono,
  control: Control<'applications' | 'queues' | 'submissions'>,
  files: FileSource,
): void {
  api.post('/apps/new-application', async (context) => {
    const [id, { maximumAllocation }] = await Promise.all([control.submissions.reserveId(), control.queues.view()])
    return context.json({ 'application-id': id, 'maximum-resource-capability': resourceInfo(maximumAllocation) })
  })

  api.post('/apps', async (context) => {
    const submission = commandOf(await readJson(context, submissionSchema), userOf(context))
    const { applicationId } = await control.submissions.submitCommand(submission, files)
    return context.body(null, 202, { Location: `${urlOf(context)}/${applicationId}`, 'Content-Length': '0' })
  })

  api.get('/apps', async (context) => {
    const { req } = context
    const limit = wholeNumber('limit', req.query('limit'), 1)
    const query = queryOf(req)
    const page = query
      ? await gather((next) => control.applications.list({ ...query, ...next }), limit, req.query('after'))
      : { items: [] }
    linkToNext(context, page)
    const app = page.items.map((application) => applicationInfo(application, originOf(context)))
    return context.json({ apps: app.length > 0 ? { app } : {} })
  })

  api.get('/apps/:id', async (context) =>
    context.json({ app: applicationInfo(await control.applications.summary(idOf(context)), originOf(context)) }),
  )
}

export function addAttemptRoutes(api: Hono, control: Control<'applications'>): void {
  const containersOf = async (context: Context): Promise<ContainerView[]> => {
    const { id, attempts, containers } = await control.applications.view(idOf(context))
    const wanted = context.req.param('attempt')
    const attempt = attempts.find((each) => each.id === wanted || String(each.number) === wanted)
    if (!attempt) throw new NotFoundError(`${id} has no attempt ${wanted}.`)
    const isLatest = attempt === attempts.at(-1)
    // A container that is kept across attempts passes to the latest.
    return containers.filter((each) => each.attempt === attempt.number || (isLatest && each.state !== 'COMPLETE'))
  }

  api.get('/apps/:id/appattempts', async (context) => {
    const { id, attempts } = await control.applications.view(idOf(context))
    const appAttempt = attempts.map((attempt) => attemptInfo(attempt, id, originOf(context)))
    return context.json({ appAttempts: { appAttempt } })
  })

  api.get('/apps/:id/appattempts/:attempt/containers', async (context) => {
    const container = (await containersOf(context)).map((each) => containerInfo(each, idOf(context), originOf(context)))
    // In this answer alone, YARN gives a list of one as the bare item.
    return context.json({ container: container.length > 1 ? container : container[0] })
  })

  api.get('/apps/:id/appattempts/:attempt/containers/:container', async (context) => {
    const wanted = context.req.param('container')
    const container = (await containersOf(context)).find(({ id }) => id === wanted)
    if (!container) throw new NotFoundError(`The attempt has no container ${wanted}.`)
    return context.json(containerInfo(container, idOf(context), originOf(context)))
  })
}

export function addChangeRoutes(api: Hono, control: Control<'applications' | 'queues'>): void {
  const summaryOf = (context: Context): Promise<ApplicationSummary> => control.applications.summary(idOf(context))

  for (const field of ['state', 'queue', 'priority'] as const) {
    api.get(`/apps/:id/${field}`, async (context) => context.json({ [field]: (await summaryOf(context))[field] }))
  }

  api.put('/apps/:id/state', async (context) => {
    const { id, state } = await summaryOf(context)
    const { state: target, diagnostics } = await readJson(context, stateSchema)
    if (target === state) return context.json({ state })
    if (target !== 'KILLED') throw new InputError(`Only 'KILLED' is allowed as a target state, not '${target}'.`)
    if (isApplicationOver(state)) return context.json({ state })
    const killed = await control.applications.cancel(
      id,
      diagnostics ?? `Application ${id} was killed by user ${userOf(context)}.`,
    )
    if (isApplicationOver(killed.state)) return context.json({ state: killed.state })
    return context.json({ state: killed.state }, 202, { Location: urlOf(context) })
  })

  api.put('/apps/:id/queue', async (context) => {
    const before = await summaryOf(context)
    const { queue } = await readJson(context, queueSchema)
    const after = queue === before.queue ? before : await control.queues.move(before.id, queue)
    return context.json({ queue: after.queue })
  })

  api.put('/apps/:id/priority', async (context) => {
    const before = await summaryOf(context)
    const { priority } = await readJson(context, prioritySchema)
    const isSettled = priority === before.priority || isApplicationOver(before.state)
    return context.json({
      priority: (isSettled ? before : await control.queues.setPriority(before.id, priority)).priority,
    })
  })
}
