// Everything here is a promise to users, and stored bundles call it too. Add on purpose; never take away.
// A member that is marked as internal is left out of the published types, and is no promise.

export { type Failure, type FailureKind, InputError } from '../../core/protocol/failure.js'
export type { Duration } from '../../core/settings/units.js'
export type { AwsOptions } from '../connectors/aws/options.js'
export { type CsvReadOptions, type FilePaths, files, type JsonLinesOptions } from '../connectors/files/index.js'
export type { FileSinkOptions } from '../connectors/files/sink.js'
export type { FileSource, FileSourceOptions } from '../connectors/files/source.js'
export type {
  PartitionsOf,
  PartitionType,
  PartitionTypes,
  SourceFile,
  WithFile,
} from '../connectors/files/with-file.js'
export type { BadRecord } from '../connectors/formats/bad-records.js'
export type { BigIntegers } from '../connectors/formats/big-integers.js'
export type { CsvColumns, CsvColumnType, RowOf } from '../connectors/formats/csv-columns.js'
export type { CsvWriteOptions } from '../connectors/formats/line-writers.js'
export type { DecimalMark } from '../connectors/formats/numbers.js'
export type { Schema, SchemaIssue, SchemaResult } from '../connectors/formats/schema.js'
export { elements, sequence } from '../connectors/generated.js'
export type { ByteSize } from '../connectors/options.js'
export type { Secret } from '../connectors/secret.js'
export { socket } from '../connectors/socket.js'
export type {
  EventTimeOptions,
  WatermarkGenerator,
  WatermarkOutput,
  WatermarkStrategy,
} from '../engine/api/event-time.js'
export type {
  BroadcastProcessFunction,
  CoProcessFunction,
  Emitted,
  KeyedProcessContext,
  ProcessContext,
  ProcessFunction,
  RecordHandler,
  Timer,
  TimerHandler,
  Timers,
} from '../engine/api/process.js'
export { type SideOutput, sideOutput } from '../engine/api/side-output.js'
export { defineSink, type Sink, type SinkWriter } from '../engine/api/sink.js'
export {
  defineSource,
  type ListContext,
  type Omission,
  type ReadContext,
  type Source,
  type SourceBatch,
  type Split,
} from '../engine/api/source.js'
export type {
  ListState,
  MapKey,
  MapState,
  OperatorStateDeclarations,
  ReadonlyStateHandles,
  StateDeclaration,
  StateDeclarations,
  StateHandles,
  StateOptions,
  StateVersion,
  ValueState,
} from '../engine/api/state.js'
export type { Awaitable, TaskContext } from '../engine/api/task-context.js'
export type {
  Aggregate,
  TimeDomain,
  TimeWindow,
  Trigger,
  TriggerAction,
  TriggerContext,
  WindowAssigner,
  WindowContext,
  WindowFiring,
  WindowResult,
} from '../engine/api/windows.js'
export type { Key } from '../engine/keys.js'
export {
  type Argument,
  type ArgumentBounds,
  type ArgumentDeclarations,
  type ArgumentInputs,
  type ArgumentValues,
  arg,
} from './arguments.js'
export type {
  BroadcastConnectedStreams,
  ConnectedStreams,
  KeyedBroadcastConnectedStreams,
  KeyedConnectedStreams,
  NoState,
} from './connected-streams.js'
export type { Environment, SourceOptions } from './environment.js'
export { defineJob, type JobDefinition } from './job.js'
export { JobCancelledError, JobFailedError } from './job-errors.js'
export type { Collected, CollectedNames, CollectedRecord, NodeOptions } from './node-options.js'
export {
  type DriverContext,
  defineProgram,
  type ExecuteOptions,
  type ExecuteParameters,
  type JobResult,
  type ProgramDefinition,
  type ProgramJobs,
} from './program.js'
export { type ListStateOptions, state } from './state.js'
export type { BroadcastStream, KeyedStream, OperatorStream, Stream } from './stream.js'
export type { AsyncOptions } from './transformations/async-map.js'
export type { Comparable, FieldOf, Summable } from './transformations/fields.js'
export type { IntervalJoinOptions } from './transformations/joins.js'
export type { WindowOptions } from './transformations/window.js'
export { triggers } from './triggers.js'
export { watermarks } from './watermarks.js'
export type { WindowedStream, WindowResultStream } from './windowed-stream.js'
export { type AlignedWindowOptions, type TimeWindowOptions, windows } from './windows.js'
