import { jobExportName } from '../../core/bundle/format.js'
import type { DriverProgram, RequestedJob } from '../../core/protocol/container-process.js'
import type { Failure } from '../../core/protocol/failure.js'
import type { DriverRun, JobEnd, JobOrder } from '../../stream/program/drive.js'

/** One committed transaction of a collect sink, as `encodeValues` wrote it. */
export interface ResultChunk {
  sink: string
  bytes: Uint8Array
}

export interface DriverStart extends DriverRun {
  bundlePath: string
  exportName: string
}

export type ToDriver = ({ type: 'start' } & DriverStart) | { type: 'ended'; key: string; end: JobEnd<ResultChunk[]> }

/** The names are prefixed because some packages greet whatever parent they find on the channel. */
export type FromDriver =
  | { type: 'driver:execute'; order: JobOrder }
  | { type: 'driver:cancel'; key: string }
  | { type: 'driver:failed'; failure: Failure }

export function requestOf(driver: DriverProgram, { job, args, settings, graph }: JobOrder): RequestedJob {
  return {
    version: 1,
    program: { ...driver, exportName: jobExportName(driver.exportName, job), args, settings },
    graph,
  }
}
