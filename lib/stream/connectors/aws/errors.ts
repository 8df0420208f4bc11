import { InputError } from '../../../core/protocol/failure.js'

const MISSING = /^(ResourceNotFoundException|NoSuchBucket|QueueDoesNotExist|.*NonExistentQueue)$/
const DENIED =
  /AccessDenied|^(InvalidAccessKeyId|SignatureDoesNotMatch|UnrecognizedClientException|InvalidClientTokenId)$/
const INVALID =
  /^(Validation|InvalidArgument|InvalidParameter|MissingParameter|InvalidMessageContents|PermanentRedirect)/
const THROTTLED = /Throttl|LimitExceeded|ThroughputExceeded|^(OverLimit|SlowDown)$/

export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } }).$metadata?.httpStatusCode
}

export function isThrottling(error: unknown): boolean {
  return THROTTLED.test((error as Error).name)
}

/** Names the resource. What no restart would mend becomes an `InputError`. */
export function explainAwsError(error: unknown, resource: string): Error {
  if (error instanceof InputError) return error
  const { name, message } = error as Error
  if (MISSING.test(name)) return new InputError(`Cannot find ${resource} (${name}). Check its name and aws.region.`)
  if (DENIED.test(name) || (statusOf(error) === 403 && !/Expired|Skewed|Throttl/.test(name))) {
    return new InputError(
      `Access to ${resource} is denied (${name}). Grant it to the worker's role, or set aws.credentials.`,
    )
  }
  if (INVALID.test(name)) return new InputError(`A request to ${resource} was refused: ${message}`)
  return new Error(`A request to ${resource} failed.`, { cause: error })
}
