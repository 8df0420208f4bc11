import { randomUUID } from 'node:crypto'
import { type FunctionDefinition, functionArn } from './stack.js'

export const SYNCHRONOUS_PAYLOAD_LIMIT_BYTES = 6 * 1024 * 1024
export const ASYNCHRONOUS_PAYLOAD_LIMIT_BYTES = 1024 * 1024

export interface Invocation {
  requestId: string
  functionName: string
  memoryMb: number
  deadlineMs: number
  event: unknown
  /** The chain of events that led to it, if loops are being detected. */
  trace?: string
}

/** How Lambda describes a failed invocation. */
export interface FunctionError {
  errorType: string
  errorMessage: string
  trace?: string[]
}

export interface LambdaContext {
  awsRequestId: string
  functionName: string
  functionVersion: string
  invokedFunctionArn: string
  memoryLimitInMB: string
  logGroupName: string
  logStreamName: string
  getRemainingTimeInMillis(): number
}

export type Handler = (event: unknown, context: LambdaContext) => Promise<unknown>

/** Starts the clock of an invocation. */
export function beginInvocation(
  { name, memoryMb, timeoutMs }: FunctionDefinition,
  event: unknown,
  requestId: string = randomUUID(),
): Invocation {
  return { requestId, functionName: name, memoryMb, deadlineMs: Date.now() + timeoutMs, event }
}

export function contextOf({ requestId, functionName, memoryMb, deadlineMs }: Invocation): LambdaContext {
  return {
    awsRequestId: requestId,
    functionName,
    functionVersion: '$LATEST',
    invokedFunctionArn: functionArn(functionName),
    memoryLimitInMB: String(memoryMb),
    logGroupName: `/aws/lambda/${functionName}`,
    logStreamName: requestId,
    getRemainingTimeInMillis: () => Math.max(0, deadlineMs - Date.now()),
  }
}

export function toFunctionError(error: unknown): FunctionError {
  if (!(error instanceof Error)) return { errorType: typeof error, errorMessage: String(error) }
  return { errorType: error.name, errorMessage: error.message, trace: error.stack?.split('\n') }
}

export function timeoutError(timeoutMs: number): FunctionError {
  return {
    errorType: 'Sandbox.Timedout',
    errorMessage: `Task timed out after ${(timeoutMs / 1000).toFixed(2)} seconds`,
  }
}
