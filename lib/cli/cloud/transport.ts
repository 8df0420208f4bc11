import { type IncomingMessage, request as plainRequest } from 'node:http'
import { text as readText } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { DISK_FULL_STATUS } from '../../../infra/local/discovery.js'
import { InputError } from '../../core/protocol/failure.js'

/** A little over the api function's own time-out. */
const REQUEST_TIMEOUT_MS = 35_000
const FIRST_RETRY_MS = 100
const LONGEST_RETRY_MS = 1000

export interface ApiRequest {
  method: 'GET' | 'PUT' | 'POST'
  /** Below /api/v1. */
  path: string
  headers?: Record<string, string>
  body?: string | Uint8Array
}

/** The API refused the request, so repeating it would not help. */
export class RefusedError extends InputError {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message)
  }
}

/** A local cloud has paused until there is room on its disk. */
export class DiskFullError extends InputError {}

export class UnreachableError extends InputError {}

export interface Route {
  /** Asked before every attempt. After a failure it may name another endpoint. */
  endpoint(attempt: { failed: boolean; everAnswered: boolean }): Promise<string>
  /** Sent with every request. */
  headers?: Record<string, string>
  onOutage?(message: string): void
}

/** How long to keep trying. An endpoint that has never answered is more likely mistyped than down. */
export interface Patience {
  firstContactMs: number
  outageMs: number
}

async function exchange(endpoint: string, { method, path, headers, body }: ApiRequest): Promise<[number, string]> {
  const request = endpoint.startsWith('https:') ? (await import('node:https')).request : plainRequest
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    const outgoing = request(`${endpoint}/api/v1${path}`, { method, headers, timeout: REQUEST_TIMEOUT_MS }, resolve)
    outgoing.on('timeout', () => outgoing.destroy(new Error(`no answer in ${REQUEST_TIMEOUT_MS / 1000} s`)))
    outgoing.on('error', reject).end(body)
  })
  return [response.statusCode as number, await readText(response)]
}

function parseBody(text: string): { error?: { message?: string }; message?: string } | undefined {
  try {
    return JSON.parse(text) ?? undefined
  } catch {
    return undefined
  }
}

async function call(endpoint: string, request: ApiRequest): Promise<unknown> {
  const [status, text] = await exchange(endpoint, request)
  const body = parseBody(text)
  if (status < 300 && body) return body
  // A gateway in front of the API puts its message at the top level.
  const message = body?.error?.message ?? (body?.message && `${endpoint} answered ${status}: ${body.message}`)
  if (status === DISK_FULL_STATUS && message) throw new DiskFullError(message)
  if (status >= 500 || status === 429) throw new Error(message ?? `HTTP ${status}`)
  throw new RefusedError(status, message ?? `${endpoint} answered ${status}, and not as a Millrace API would.`)
}

/** Repeats a request through outages. That is safe because each of the CLI's requests is idempotent. */
export class Transport {
  private everAnswered = false
  private inOutage = false
  private awaitsRoom = false

  constructor(
    private readonly route: Route,
    private readonly patience: Patience = { firstContactMs: 5000, outageMs: 60_000 },
  ) {}

  async send<Body>(request: ApiRequest): Promise<Body> {
    let failingSinceMs: number | undefined
    for (let waitMs = FIRST_RETRY_MS; ; waitMs = Math.min(waitMs * 2, LONGEST_RETRY_MS)) {
      const { everAnswered } = this
      const endpoint = await this.route.endpoint({ failed: failingSinceMs !== undefined, everAnswered })
      try {
        const body = await call(endpoint, { ...request, headers: { ...this.route.headers, ...request.headers } })
        this.everAnswered = true
        this.inOutage = false
        this.awaitsRoom = false
        return body as Body
      } catch (error) {
        if (error instanceof RefusedError) {
          this.everAnswered = true
          throw error
        }
        if (error instanceof DiskFullError) {
          failingSinceMs = undefined
          await this.waitForRoom(error)
          continue
        }
        const { message, code } = error as NodeJS.ErrnoException
        const problem = `Cannot reach ${endpoint}: ${(message || String(code)).replace(/\.$/, '')}.`
        failingSinceMs ??= performance.now()
        const patienceMs = everAnswered ? this.patience.outageMs : this.patience.firstContactMs
        if (performance.now() - failingSinceMs >= patienceMs) throw new UnreachableError(problem)
        if (everAnswered && !this.inOutage && waitMs === LONGEST_RETRY_MS) {
          this.inOutage = true
          this.route.onOutage?.(`${problem} Trying again for up to ${patienceMs / 1000} s.`)
        }
      }
      await sleep(waitMs)
    }
  }

  /** A command that is under way, and can say why it waits, does so for as long as its job does. */
  private async waitForRoom(error: DiskFullError): Promise<void> {
    if (!this.everAnswered || !this.route.onOutage) throw error
    if (!this.awaitsRoom) this.route.onOutage(error.message)
    this.awaitsRoom = true
    await sleep(LONGEST_RETRY_MS)
  }
}
