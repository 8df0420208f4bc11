import { Hono } from 'hono'
import { idsIn, type Log } from '../../core/ports/log.js'
import { isFromForeignPage, tokenOf } from './credentials.js'
import type { Caller, Gate } from './gate.js'

const LOGGED_PATH_LENGTH = 300

/** Every other method, known or not, needs a submit token. So no route may change anything on a GET. */
const onlyReads = ({ method }: Request): boolean => method === 'GET' || method === 'HEAD'

function refuse(status: number, code: string, message: string, headers?: Record<string, string>): Response {
  return Response.json({ error: { code, message } }, { status, headers })
}

function refusalOf(request: Request, caller: Caller | undefined): Response | undefined {
  if (!caller) {
    const message = request.headers.has('authorization')
      ? 'The token is wrong, expired or revoked. "millrace token create" makes a new one.'
      : 'This API needs a token, as a Bearer credential or a Basic password. The CLI sends MILLRACE_TOKEN.'
    // Only a Basic challenge makes a browser ask for a password.
    return refuse(401, 'unauthenticated', message, { 'www-authenticate': 'Basic realm="Millrace", charset="UTF-8"' })
  }
  if (onlyReads(request)) return undefined
  if (caller.role !== 'submit') {
    return refuse(403, 'forbidden', `This token may only read. ${request.method} needs a submit token.`)
  }
  if (isFromForeignPage(request)) return refuse(403, 'forbidden', 'A page of another origin may change nothing here.')
  return undefined
}

/** Tells of changes, refusals and faults. Headers and queries stay out, and so does a token pasted into the path. */
function record(log: Log, request: Request, { status }: Response, caller: Caller | undefined): void {
  const isRefused = status === 401 || status === 403
  const isFault = status >= 500 && status !== 501
  if (onlyReads(request) && !isRefused && !isFault) return
  const path = new URL(request.url).pathname.replace(/millrace_\w{20,}/g, '<token>').slice(0, LOGGED_PATH_LENGTH)
  const { method } = request
  const fields = { event: 'request', ...idsIn(path), method, path, status, tokenId: caller?.tokenId }
  log.info(`${method} ${path} was answered with ${status}.`, fields, isFault ? 'Faults' : undefined)
}

/** Stands in front of the whole router, not among its routes, so no route can be added that gets round it. */
export function guard(router: Pick<Hono, 'fetch'>, gate: Gate, log: Log): Hono {
  return new Hono()
    .all('*', async ({ req: { raw: request }, env }) => {
      const caller = await gate(tokenOf(request.headers.get('authorization')))
      const answer = refusalOf(request, caller) ?? (await router.fetch(request, env))
      record(log, request, answer, caller)
      const response = new Response(answer.body, answer)
      // In a frame of another site, a click could be stolen.
      response.headers.set('x-frame-options', 'DENY')
      return response
    })
    .onError((error) => {
      log.fault('A request could not be checked or answered.', error)
      return refuse(
        500,
        'internal',
        "The request met a fault and may be repeated. The api function's log has the cause.",
      )
    })
}
