import { existsSync } from 'node:fs'
import { isApplicationId } from '../../core/lifecycle/attempt.js'
import { InputError } from '../../core/protocol/failure.js'
import { beforeExit } from '../exit.js'
import { tell } from '../output.js'
import { gatherSettings } from '../settings.js'
import { printable } from '../views/text.js'
import { isJobId } from './addressing.js'
import { ApiClient } from './api-client.js'
import { homeDirectory } from './home.js'
import { LocalRoute } from './local-route.js'
import { authorizationFor } from './token.js'
import { Transport } from './transport.js'

export interface EndpointFlags {
  endpoint?: string
}

/** A command that only looks must not set a suspended job going, just to cut its workers off a moment later. */
export type Purpose = 'look' | 'act'

export interface Connection {
  api: ApiClient
  transport: Transport
  /** Absent when an endpoint was named. */
  local?: LocalRoute
}

function parseEndpoint(text: string): string {
  const url = URL.parse(text)
  if (url?.username || url?.password) throw new InputError('Put the token in MILLRACE_TOKEN, not in the endpoint.')
  if (!url || !['http:', 'https:'].includes(url.protocol)) {
    throw new InputError(`The endpoint must be a URL such as http://127.0.0.1:8088, not "${text}".`)
  }
  return url.origin + url.pathname.replace(/(\/api\/v1)?\/*$/, '')
}

/** Nothing is started before the first request. */
export function connect(flags: EndpointFlags, purpose: Purpose): Connection {
  const onOutage = (message: string): void => void tell(printable(message))
  if (flags.endpoint) {
    const endpoint = parseEndpoint(flags.endpoint)
    const headers = authorizationFor(endpoint, process.env.MILLRACE_TOKEN)
    const transport = new Transport({ endpoint: async () => endpoint, headers, onOutage })
    return { api: new ApiClient(transport), transport }
  }
  const local = new LocalRoute(homeDirectory(), async () => ({
    clusterSettings: (await gatherSettings('cluster', {}, '.')).cluster,
    dormant: purpose === 'look',
  }))
  beforeExit(() => local.release())
  const transport = new Transport({ endpoint: (attempt) => local.endpoint(attempt), onOutage })
  return { api: new ApiClient(transport, (seen) => local.waitForChange(seen)), transport, local }
}

/** True where a command that only looks would otherwise create a home to find it empty. */
export function nothingHasRun(flags: EndpointFlags): boolean {
  return !flags.endpoint && !existsSync(homeDirectory())
}

/** `id` is an application's or a job's. */
export function connectFor(id: string, flags: EndpointFlags, purpose: Purpose): ApiClient {
  if (!isApplicationId(id) && !isJobId(id)) {
    throw new InputError(
      `"${id}" is not an application id or a job id. "millrace list" and "millrace list --jobs" show them.`,
    )
  }
  if (!nothingHasRun(flags)) return connect(flags, purpose).api
  throw new InputError(
    `There is no ${isJobId(id) ? 'job' : 'application'} ${id}: ${homeDirectory()} does not exist. ` +
      'Run this in the folder where the job was started, or set MILLRACE_HOME or --endpoint.',
  )
}
