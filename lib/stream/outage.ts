import type { Failure } from '../core/protocol/failure.js'

const CAUSES_READ = 5
/** The system's and undici's codes for a peer that is away, or a disk that is full or failing. */
const UNREACHABLE =
  /\b(E(CONN(REFUSED|RESET|ABORTED)|TIMEDOUT|PIPE|HOST(UNREACH|DOWN)|NET(UNREACH|DOWN)|NOTFOUND|AI_AGAIN|NOSPC|DQUOT|IO|STALE)|UND_ERR_(SOCKET|\w+_TIMEOUT))\b/
const BUSY_NAME = /Timeout|Throttl|Unavailable/
const BUSY_MESSAGE =
  /^fetch failed$|socket hang up|connection (terminated|refused|closed|lost|reset)|service unavailable/i
const STATUS_IN_MESSAGE = /\b(?:HTTP|status(?: code)?)\W{0,3}(\d{3})\b/i
/** HTTP's ways to say that the request itself is wrong. */
const BAD_REQUEST = [400, 409, 413, 415, 422]
/** SQLSTATE's classes for bad data and broken constraints, and the words that services use for them. */
const BAD_DATA = /^2[23][0-9A-Z]{3} |\b(malformed|violates|duplicate key|validation ?(error|exception|failed))/i
const MISTAKES = [TypeError, RangeError, ReferenceError, SyntaxError]

/** The fields in which common clients say what happened. */
interface ClientError extends Error {
  code?: unknown
  retryable?: unknown
  status?: unknown
  statusCode?: unknown
  response?: { status?: unknown }
  $metadata?: { httpStatusCode?: unknown }
  errors?: unknown[]
}

function withCauses(error: unknown, depth: number = CAUSES_READ): ClientError[] {
  if (!(error instanceof Error) || depth === 0) return []
  const { cause, errors } = error as ClientError
  return [error, ...withCauses(cause ?? errors?.[0], depth - 1)]
}

const statusOf = ({ status, statusCode, response, $metadata, message }: ClientError): number =>
  Number(status ?? statusCode ?? response?.status ?? $metadata?.httpStatusCode ?? STATUS_IN_MESSAGE.exec(message)?.[1])

const hasCodeForDown = ({ code }: ClientError): boolean => UNREACHABLE.test(String(code))

function saysDown(error: ClientError): boolean {
  const status = statusOf(error)
  const { code, name, message } = error
  return (
    UNREACHABLE.test(`${code} ${message}`) ||
    BUSY_NAME.test(name) ||
    BUSY_MESSAGE.test(message) ||
    status >= 500 ||
    status === 408 ||
    status === 429
  )
}

const saysBadData = (error: ClientError): boolean =>
  BAD_REQUEST.includes(statusOf(error)) || BAD_DATA.test(`${error.code} ${error.name} ${error.message}`)

/**
 * Whether something outside the job may be to blame for an error. `answered` is how many of the operator's calls to
 * the outside have succeeded since it was opened, and is absent for an operator that only computes.
 */
export function blameOutside(error: unknown, answered: number | undefined, hasRecord: boolean): Failure['outside'] {
  const errors = withCauses(error)
  const retryable = errors.find((each) => typeof each.retryable === 'boolean')?.retryable as boolean | undefined
  // What a computation says of a record often quotes it, and a log's lines are full of others' outages.
  const mayQuoteRecord = answered === undefined && hasRecord
  if (retryable ?? errors.some(mayQuoteRecord ? hasCodeForDown : saysDown)) return 'down'
  if (answered === undefined || retryable === false) return undefined
  if (MISTAKES.some((type) => error instanceof type) || errors.some(saysBadData)) return undefined
  return hasRecord && answered > 0 ? 'refusing' : 'down'
}
