import type { ChildProcess } from 'node:child_process'
import type { Failure } from '../../core/protocol/failure.js'
import type { JobEnd, JobOrder } from '../../stream/program/drive.js'
import type { DriverStart, FromDriver, ResultChunk, ToDriver } from './messages.js'

export interface DriverListener {
  execute(order: JobOrder): void
  cancel(key: string): void
}

/** The parent's end of a driver process, which must have an IPC channel with advanced serialization. */
export class DriverLink {
  /** What the driver threw. It is known by the time that the process has closed. */
  failure: Failure | undefined

  constructor(
    private readonly child: ChildProcess,
    start: DriverStart,
    listener: DriverListener,
  ) {
    child.on('message', (message: FromDriver) => {
      if (message?.type === 'driver:execute') listener.execute(message.order)
      else if (message?.type === 'driver:cancel') listener.cancel(message.key)
      else if (message?.type === 'driver:failed') this.failure ??= message.failure
    })
    this.send({ type: 'start', ...start })
  }

  ended(key: string, end: JobEnd<ResultChunk[]>): void {
    this.send({ type: 'ended', key, end })
  }

  private send(message: ToDriver): void {
    // A send fails only if the process has gone, and its exit says so.
    this.child.send?.(message, () => undefined)
  }
}
