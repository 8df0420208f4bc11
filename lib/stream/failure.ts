import { dirname, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import { inspect } from 'node:util'
import { type Failure, InputError } from '../core/protocol/failure.js'
import { blameOutside } from './outage.js'

const TEXT_LIMIT = 1200

/** Says which operator an error came from. The innermost operator of a chain is the first to see it. */
export class OperatorError extends Error {
  constructor(
    cause: unknown,
    readonly operator: string,
    readonly subtask: number,
    readonly record: string | undefined,
    /** As `Operator.answered`. */
    readonly answered?: number,
  ) {
    super(`Operator "${operator}" failed.`, { cause })
  }
}

/** A service behind the slot's host failed, which is not the job's fault. */
export class HostError extends Error {}

/** A file of the operator's state is missing or fails its checksum. `problem` names it. */
export class DamagedStateError extends Error {
  constructor(problem: string) {
    super(`Its stored state is damaged: ${problem}. Start from a savepoint.`)
  }
}

export function fromHost<T>(call: Promise<T>): Promise<T> {
  return call.catch((cause: unknown) => {
    throw new HostError(cause instanceof Error ? cause.message : String(cause), { cause })
  })
}

/** A value on one short line. */
export function preview(value: unknown): string {
  const text = inspect(value, {
    depth: 3,
    breakLength: Infinity,
    compact: true,
    maxArrayLength: 8,
    maxStringLength: 160,
  })
  return shortened(text, 400)
}

function shortened(text: string, limit: number): string {
  return text.length > limit ? `${text.slice(0, limit - 1)}…` : text
}

/** The `file:line:column` of a line of a stack trace. */
function positionIn(line: string): string | undefined {
  const position = /^\s+at (?:async )?(?:.*? \()?(.+:\d+:\d+)\)?$/.exec(line)?.[1]
  return position?.startsWith('file://') ? fileURLToPath(position) : position
}

/** The frames of a stack that belong to neither Node nor Millrace. */
function userFrames(stack: string): string[] {
  // Asking the stack, not import.meta, finds Millrace's folder whether or not a source map rewrites its frames.
  const here = positionIn(new Error().stack?.split('\n')[1] ?? '') ?? fileURLToPath(import.meta.url)
  const ownFolder = dirname(dirname(here)) + sep
  return stack.split('\n').filter((line) => {
    const position = positionIn(line)
    return position !== undefined && !/^(node:|eval at)/.test(position) && !position.startsWith(ownFolder)
  })
}

function kindOf(error: unknown): Failure['kind'] {
  if (error instanceof InputError) return 'input'
  if (error instanceof DamagedStateError) return 'damaged-checkpoint'
  return error instanceof HostError ? 'infrastructure' : 'user-code'
}

function messageOf(error: unknown): string {
  if (!(error instanceof Error)) return typeof error === 'string' ? error : `Threw ${preview(error)}`
  if (kindOf(error) !== 'user-code') return error.message
  const cause = error.cause instanceof Error ? ` (${error.cause.message})` : ''
  return `${error.name}: ${error.message}${cause}`
}

export function describeFailure(thrown: unknown): Failure {
  const error = thrown instanceof OperatorError ? thrown.cause : thrown
  const failure: Failure = {
    kind: kindOf(error),
    message: shortened(messageOf(error), TEXT_LIMIT),
  }
  if (thrown instanceof OperatorError) {
    failure.operator = thrown.operator
    failure.subtask = thrown.subtask
    if (thrown.record !== undefined) failure.record = thrown.record
  }
  if (failure.kind === 'user-code') {
    const outside = blameOutside(
      error,
      thrown instanceof OperatorError ? thrown.answered : undefined,
      'record' in failure,
    )
    if (outside) failure.outside = outside
  }
  if (error instanceof Error && error.stack) {
    const frames = userFrames(error.stack)
    const own = frames.find((frame) => !/[\\/]node_modules[\\/]/.test(frame))
    if (own) failure.location = positionIn(own)
    if (failure.kind !== 'input' && failure.kind !== 'damaged-checkpoint') {
      failure.stack = shortened(own ? [failure.message, ...frames].join('\n') : error.stack, 3 * TEXT_LIMIT)
    }
  }
  return failure
}
