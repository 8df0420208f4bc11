import type { HonoRequest } from 'hono'
import { type ApplicationState, applicationTransitions, finalStatusOf } from '../../core/lifecycle/states.js'
import { InputError } from '../../core/protocol/failure.js'
import type { ApplicationQuery, TimeRange } from '../../core/protocol/requests.js'
import { wholeNumber } from '../compatible-requests.js'

const STATES = Object.keys(applicationTransitions) as ApplicationState[]
/** No application here is ever in the first two. */
export const YARN_STATES = ['NEW', 'NEW_SAVING', ...STATES]
const FINAL_STATUSES = ['UNDEFINED', 'SUCCEEDED', 'FAILED', 'KILLED', 'ENDED']

/** A parameter may be repeated, and each may be a list. */
export function valuesOf(request: HonoRequest, name: string): string[] {
  const values = (request.queries(name) ?? []).flatMap((list) => list.split(',')).map((value) => value.trim())
  return [...new Set(values.filter(Boolean))]
}

export function checkState(text: string): string {
  if (YARN_STATES.includes(text.toUpperCase())) return text.toUpperCase()
  throw new InputError(`Invalid application-state ${text} specified. It should be one of ${YARN_STATES.join(', ')}.`)
}

function rangeOf(request: HonoRequest, name: string): TimeRange | undefined {
  const [fromMs, toMs] = [`${name}Begin`, `${name}End`].map((end) => wholeNumber(end, request.query(end)))
  if (fromMs === undefined && toMs === undefined) return undefined
  if (toMs !== undefined && (fromMs ?? 0) > toMs) throw new InputError(`${name}End must not be before ${name}Begin.`)
  return { fromMs, toMs }
}

/** Undefined if no application can match. */
export function queryOf(request: HonoRequest): ApplicationQuery | undefined {
  const asked = [...valuesOf(request, 'states'), ...valuesOf(request, 'state')].map(checkState)
  const finalStatus = request.query('finalStatus') || undefined
  if (finalStatus !== undefined && !FINAL_STATUSES.includes(finalStatus)) {
    throw new InputError(`finalStatus must be one of ${FINAL_STATUSES.join(', ')}, not "${finalStatus}".`)
  }
  const states = STATES.filter(
    (state) =>
      (asked.length === 0 || asked.includes(state)) &&
      (finalStatus === undefined || finalStatus === finalStatusOf(state)),
  )
  const query = {
    states,
    types: valuesOf(request, 'applicationTypes'),
    tags: valuesOf(request, 'applicationTags'),
    user: request.query('user') || undefined,
    name: request.query('name') || undefined,
    queue: request.query('queue') || undefined,
    submitted: rangeOf(request, 'startedTime'),
    finished: rangeOf(request, 'finishedTime'),
  }
  return states.length > 0 ? query : undefined
}
