// Everything here is a promise to users, and stored bundles call it too. Add on purpose; never take away.
// A member that is marked as internal is left out of the published types, and is no promise.

export { InputError } from '../../core/protocol/failure.js'
export type { Duration } from '../../core/settings/units.js'
export { files } from '../connectors/files/index.js'
export type { BadRecord } from '../connectors/formats/bad-records.js'
export type { RowOf } from '../connectors/formats/csv-columns.js'
export { elements, sequence } from '../connectors/generated.js'
export { socket } from '../connectors/socket.js'
export type {
  EventTimeOptions,
  WatermarkGenerator,
  WatermarkOutput,
  WatermarkStrategy,
} from '../engine/api/event-time.js'
export type { KeyedProcessContext, ProcessContext, Timer, Timers } from '../engine/api/process.js'
export { type SideOutput, sideOutput } from '../engine/api/side-output.js'
export { defineSink, type Sink, type SinkWriter } from '../engine/api/sink.js'
export { defineSource, type ReadContext, type Source, type SourceBatch, type Split } from '../engine/api/source.js'
export type { ListState, MapState, StateDeclaration, ValueState } from '../engine/api/state.js'
export type { TaskContext } from '../engine/api/task-context.js'
export type {
  Aggregate,
  TimeWindow,
  Trigger,
  TriggerAction,
  TriggerContext,
  WindowAssigner,
  WindowContext,
  WindowResult,
} from '../engine/api/windows.js'
export type { Key } from '../engine/keys.js'
export { type Argument, arg } from './arguments.js'
export type { Environment } from './environment.js'
export { defineJob, type JobDefinition } from './job.js'
export { JobCancelledError, JobFailedError } from './job-errors.js'
export type { Collected, NodeOptions } from './node-options.js'
export {
  type DriverContext,
  defineProgram,
  type ExecuteOptions,
  type JobResult,
  type ProgramDefinition,
} from './program.js'
export { state } from './state.js'
export type { BroadcastStream, KeyedStream, OperatorStream, Stream } from './stream.js'
export { triggers } from './triggers.js'
export { watermarks } from './watermarks.js'
export type { WindowedStream } from './windowed-stream.js'
export { windows } from './windows.js'
