// The entry point of a driver's process, in a client or in a container.

import { decodeValues } from '../../core/codec/values.js'
import type { Failure } from '../../core/protocol/failure.js'
import { variablesIn } from '../../core/settings/job-variables.js'
import { describeFailure } from '../../stream/failure.js'
import { type Collector, type DriverHost, drive, type JobEnd } from '../../stream/program/drive.js'
import { JobCancelledError, JobFailedError } from '../../stream/sdk/job-errors.js'
import { loadRunnable } from '../bundler/loader.js'
import type { DriverStart, FromDriver, ResultChunk, ToDriver } from './messages.js'

const waiting = new Map<string, (end: JobEnd<ResultChunk[]>) => void>()
let leaving = false

function send(message: FromDriver, sent: () => void = () => undefined): void {
  process.send?.(message, sent)
}

/** The channel keeps the process alive only while a job is awaited, so a driver that can never go on is noticed. */
function holdChannel(): void {
  if (waiting.size > 0) process.channel?.ref()
  else process.channel?.unref()
}

const host: DriverHost = {
  async execute(order): Promise<JobEnd<Collector>> {
    const end = await new Promise<JobEnd<ResultChunk[]>>((resolve) => {
      waiting.set(order.key, resolve)
      holdChannel()
      send({ type: 'driver:execute', order })
    })
    if (end.state !== 'FINISHED') return end
    return {
      ...end,
      results: (name) => end.results.flatMap(({ sink, bytes }) => (sink === name ? decodeValues(bytes) : [])),
    }
  },
  cancel: (key) => send({ type: 'driver:cancel', key }),
}

/** Another attempt would find a job's outcome unchanged, so a driver that does not catch it is not run again. */
function failureOf(error: unknown): Failure {
  if (error instanceof JobCancelledError) return { kind: 'input', message: error.message, cancelled: true }
  if (!(error instanceof JobFailedError)) return describeFailure(error)
  return {
    ...error.failure,
    kind: 'input',
    message: `Job "${error.job}" failed: ${error.failure.message}`,
    stack: error.message,
  }
}

/** Leaves once the output is out, whatever timers and sockets the program has opened. */
function leave(failure?: Failure): void {
  if (leaving) return
  leaving = true
  const exit = (): void =>
    void process.stdout.write('', () => process.stderr.write('', () => process.exit(failure ? 1 : process.exitCode)))
  if (failure) send({ type: 'driver:failed', failure }, exit)
  else exit()
}

function fail(error: unknown): void {
  leave(failureOf(error))
}

async function start(order: DriverStart): Promise<void> {
  Object.assign(process.env, variablesIn(order.settings))
  await drive(await loadRunnable(order.bundlePath, order.exportName), order, host)
}

process.on('uncaughtException', fail).on('unhandledRejection', fail)
process.on('disconnect', () => process.exit(1))
process.on('beforeExit', () => leave({ kind: 'input', message: 'The driver awaits a promise that can never settle.' }))
process.on('message', (message: ToDriver) => {
  if (message.type === 'start') start(message).then(() => leave(), fail)
  else {
    waiting.get(message.key)?.(message.end)
    waiting.delete(message.key)
  }
  holdChannel()
})
