/** The entry of a function's process: loads the bundle, runs one invocation, and never outlives the cloud. */
import { once } from 'node:events'
import { pathToFileURL } from 'node:url'
import { contextOf, type FunctionError, type Handler, type Invocation, toFunctionError } from './invocation.js'

/** A process is loaded before it is known which of its bundle's functions it will be, so it is told with the event. */
export type RuntimeInvocation = Invocation & { environment: Record<string, string> }

export type RuntimeMessage = { type: 'ready' } | { type: 'done'; error?: FunctionError }

function tell(message: RuntimeMessage): void {
  process.send?.(message, undefined, undefined, (error) => error && die())
}

function fail(error: unknown): void {
  tell({ type: 'done', error: toFunctionError(error) })
}

/** A signal, because an exit would wait for threads that are stuck. The group holds whatever the job has started. */
function die(): void {
  process.kill(process.platform === 'win32' ? process.pid : -process.pid, 'SIGKILL')
}

process.on('disconnect', die).on('uncaughtException', fail)
if (!process.connected) die()

const [file = '', exportName = ''] = process.argv.slice(2)
try {
  const handler: Handler = (await import(pathToFileURL(file).href))[exportName]
  tell({ type: 'ready' })
  const [invocation] = (await once(process, 'message')) as [RuntimeInvocation]
  Object.assign(process.env, invocation.environment)
  if (invocation.trace) process.env._X_AMZN_TRACE_ID = invocation.trace
  await handler(invocation.event, contextOf(invocation))
  tell({ type: 'done' })
} catch (error) {
  fail(error)
}
