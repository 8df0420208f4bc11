// The entry point of a slot's thread: the only place in a worker where a job's own code runs.
import { parentPort, workerData } from 'node:worker_threads'
import { captureConsole } from './console-capture.js'
import type { PostFromSlot, ToSlot } from './messages.js'
import { SlotRunner } from './slot-runner.js'

if (!parentPort) throw new Error('This module runs only as a worker thread.')
const port = parentPort
const post: PostFromSlot = (message, transfer) => port.postMessage(message, transfer)
const runner = new SlotRunner(post, workerData)

captureConsole(post)
process.on('uncaughtException', (error) => runner.fail(error, 'Uncaught exception'))
process.on('unhandledRejection', (reason) => runner.fail(reason, 'Unhandled promise rejection'))

const exit = process.exit
process.exit = (code) => {
  runner.fail(
    new Error(`The job called process.exit(${code ?? ''}). Throw an error to fail a job, or end its sources.`),
  )
  // Node's own handling of a fatal error comes through here too, so it must really end the thread.
  return exit(code)
}

port.on('message', (message: ToSlot) => {
  runner.handle(message).catch((error) => runner.fail(error))
})
