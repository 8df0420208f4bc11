/** Relative to the page, so that a proxy may put both under a prefix, and without any password that its URL holds. */
export const apiUrl = (path: string): URL => new URL(`api/v1${path}`, location.origin + location.pathname)

export class ApiError extends Error {
  /** `status` is 0 if no answer came. */
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message)
  }

  get mayPass(): boolean {
    return this.status === 0 || this.status === 429 || this.status >= 500
  }
}

const UNREACHABLE = 'Millrace does not answer. If it is the local cloud, check that "millrace dev" still runs.'
/** API Gateway gives up after 30 s. */
const READ_TIMEOUT_MS = 35_000

export async function request<Answer>(path: string, init: RequestInit): Promise<Answer> {
  const response = await fetch(apiUrl(path), { cache: 'no-store', ...init }).catch(() => {
    throw new ApiError(UNREACHABLE, 0)
  })
  const body = await response.json().catch(() => undefined)
  if (response.ok && body !== undefined) return body
  if (response.ok) throw new ApiError(UNREACHABLE, 0)
  throw new ApiError(body?.error?.message ?? body?.message ?? `The API answered ${response.status}.`, response.status)
}

export const get = <Answer>(path: string): Promise<Answer> =>
  request(path, { signal: AbortSignal.timeout(READ_TIMEOUT_MS) })

export function post<Answer>(path: string, body: object = {}, idempotencyKey?: string): Promise<Answer> {
  const headers = { 'content-type': 'application/json', ...(idempotencyKey && { 'idempotency-key': idempotencyKey }) }
  return request(path, { method: 'POST', headers, body: JSON.stringify(body) })
}

export const toHex = (bytes: Uint8Array): string =>
  [...bytes].map((byte) => byte.toString(16).padStart(2, '0')).join('')
