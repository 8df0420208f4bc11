import { type ApplicationState, isApplicationOver } from '../../../core/lifecycle/states.js'
import { InputError } from '../../../core/protocol/failure.js'
import type { ApplicationQuery, CommandSubmission, TimeRange } from '../../../core/protocol/requests.js'
import type { ApplicationSummary } from '../../../core/protocol/views.js'
import { message, type Read } from '../wire/schema.js'
import { method, type Protocol } from '../wire/service.js'
import type { Backend } from './backend.js'
import { yarnError } from './errors.js'
import { applicationName, applicationRecord, containerName } from './ids.js'
import { launchOf } from './launch-context.js'
import {
  ANYWHERE,
  APPLICATION_STATE,
  ApplicationId,
  Ask,
  AttemptId,
  ContainerId,
  Empty,
  LaunchContext,
  Size,
} from './records.js'
import {
  ApplicationReport,
  AttemptReport,
  applicationReport,
  attemptReport,
  ContainerReport,
  containerReport,
} from './reports.js'

/** The protocol has no pages, so a list ends after the newest of this many. */
const MAX_LISTED = 1000
const MAX_PAGES = 100

const Submission = message({
  id: [1, ApplicationId],
  name: [2, 'string'],
  queue: [3, 'string'],
  priority: [4, message({ value: [1, 'int32', -1] })],
  launch: [5, LaunchContext],
  isUnmanaged: [7, 'bool'],
  maxAttempts: [8, 'int32'],
  size: [9, Size],
  type: [10, 'string'],
  keepContainers: [11, 'bool'],
  tags: [12, ['string']],
  failuresValidityIntervalMs: [13, 'int64', -1],
  masterAsks: [17, [Ask]],
})

const Filter = message({
  types: [1, ['string']],
  states: [2, ['int32']],
  users: [3, ['string']],
  queues: [4, ['string']],
  limit: [5, 'int64'],
  startedFromMs: [6, 'int64'],
  startedToMs: [7, 'int64'],
  finishedFromMs: [8, 'int64'],
  finishedToMs: [9, 'int64'],
  tags: [10, ['string']],
  name: [12, 'string'],
})

const ByApplication = message({ id: [1, ApplicationId] })
const ByAttempt = message({ id: [1, AttemptId] })

function commandOf(submission: Read<typeof Submission>, user: string): CommandSubmission {
  const { id, name, type, queue, tags, priority, maxAttempts, keepContainers, failuresValidityIntervalMs } = submission
  if (submission.isUnmanaged) throw new InputError('Unmanaged masters are not supported.')
  const launch = launchOf(submission.launch)
  return {
    ...launch,
    environment: { ...launch.environment, APP_SUBMIT_TIME_ENV: String(Date.now()) },
    applicationId: applicationName(id),
    name: name || undefined,
    type: type || undefined,
    queue: queue || undefined,
    user,
    tags,
    priority: priority.value,
    resources: submission.masterAsks.find(({ place }) => place === ANYWHERE)?.size ?? submission.size,
    maxAttempts,
    keepContainers,
    failuresValidityIntervalMs,
    mustRegister: true,
  }
}

const listOrAll = <Item>(items: Item[]): Item[] | undefined => (items.length > 0 ? items : undefined)

/** Clients send 0 and the largest number for an open range. */
function rangeOf(fromMs: number, toMs: number): TimeRange | undefined {
  const hasEnd = toMs > 0 && Number.isSafeInteger(toMs)
  return fromMs > 0 || hasEnd ? { fromMs, toMs: hasEnd ? toMs : undefined } : undefined
}

async function list({ control }: Backend, filter: Read<typeof Filter>): Promise<ApplicationSummary[]> {
  const names = Object.keys(APPLICATION_STATE) as ApplicationState[]
  const states = names.filter((state) => filter.states.length === 0 || filter.states.includes(APPLICATION_STATE[state]))
  const query: ApplicationQuery = {
    states,
    live: !states.some(isApplicationOver),
    types: listOrAll(filter.types),
    tags: listOrAll(filter.tags),
    name: filter.name || undefined,
    submitted: rangeOf(filter.startedFromMs, filter.startedToMs),
    finished: rangeOf(filter.finishedFromMs, filter.finishedToMs),
    limit: 100,
  }
  const limit = Math.min(filter.limit > 0 ? filter.limit : MAX_LISTED, MAX_LISTED)
  const queues = filter.queues.map((queue) => queue.split('.').at(-1))
  const isWanted = ({ user, queue }: ApplicationSummary): boolean =>
    (listOrAll(filter.users)?.includes(user) ?? true) && (listOrAll(queues)?.includes(queue) ?? true)
  const found: ApplicationSummary[] = []
  for (let pages = 0; pages < MAX_PAGES && found.length < limit && states.length > 0; pages++) {
    const { items, next } = await control.applications.list(query)
    found.push(...items.filter(isWanted))
    if (next === undefined) break
    query.after = next
  }
  return found.slice(0, limit)
}

/** The half of the client protocol that concerns applications. */
export function applicationMethods(backend: Backend): Protocol {
  const { control, files } = backend
  return {
    getNewApplication: method(Empty, message({ id: [1, ApplicationId], largest: [2, Size] }), async () => {
      const [id, { maximumAllocation }] = await Promise.all([control.submissions.reserveId(), control.queues.view()])
      return { id: applicationRecord(id), largest: maximumAllocation }
    }),

    submitApplication: method(message({ submission: [1, Submission] }), Empty, async ({ submission }, { user }) => {
      await control.submissions.submitCommand(commandOf(submission, user), files)
      return {}
    }),

    getApplicationReport: method(ByApplication, message({ report: [1, ApplicationReport] }), async ({ id }) => {
      const application = await control.applications.view(applicationName(id))
      return { report: applicationReport(backend, application, application.attempts.at(-1)) }
    }),

    getApplications: method(Filter, message({ reports: [1, [ApplicationReport]] }), async (filter) => ({
      reports: (await list(backend, filter)).map((application) => applicationReport(backend, application)),
    })),

    // The client asks again until it is done, and by then every container has gone.
    forceKillApplication: method(
      message({ id: [1, ApplicationId], reason: [2, 'string'] }),
      message({ isDone: [1, 'bool'] }),
      async ({ id, reason }, { user }) => {
        const { state } = await control.applications.cancel(
          applicationName(id),
          `Killed by user ${user}. ${reason}`.trim(),
        )
        return { isDone: isApplicationOver(state) }
      },
    ),

    getApplicationAttempts: method(ByApplication, message({ reports: [1, [AttemptReport]] }), async ({ id }) => {
      const application = await control.applications.view(applicationName(id))
      return { reports: application.attempts.map((attempt) => attemptReport(backend, application, attempt)) }
    }),

    getApplicationAttemptReport: method(ByAttempt, message({ report: [1, AttemptReport] }), async ({ id }) => {
      const application = await control.applications.view(applicationName(id.application))
      const attempt = application.attempts.find(({ number }) => number === id.number)
      if (attempt) return { report: attemptReport(backend, application, attempt) }
      throw yarnError('ApplicationAttemptNotFoundException', `${application.id} has no attempt ${id.number}.`)
    }),

    getContainers: method(ByAttempt, message({ reports: [1, [ContainerReport]] }), async ({ id }) => {
      const application = await control.applications.view(applicationName(id.application))
      // A container that is kept across attempts passes to the latest.
      const isLatest = id.number === application.attempts.at(-1)?.number
      const live = application.containers.filter(
        ({ attempt, state }) => (isLatest || attempt === id.number) && state !== 'COMPLETE',
      )
      return { reports: live.map((container) => containerReport(backend, application.id, container)) }
    }),

    getContainerReport: method(
      message({ id: [1, ContainerId] }),
      message({ report: [1, ContainerReport] }),
      async ({ id }) => {
        const application = await control.applications.view(applicationName(id.attempt.application))
        const container = application.containers.find((each) => each.id === containerName(id))
        if (container) return { report: containerReport(backend, application.id, container) }
        throw yarnError(
          'ContainerNotFoundException',
          `There is no container ${containerName(id)}, or it ended long ago.`,
        )
      },
    ),
  }
}
