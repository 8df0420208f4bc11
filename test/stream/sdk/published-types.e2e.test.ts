import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import manifest from '../../../package.json' with { type: 'json' }
import { ROOT } from '../../support/cli.js'
import { startProcess } from '../../support/processes.js'
import { folderOf } from '../connectors/scratch.js'
import { unnamedTypes } from './unnamed-types.js'

// Each name here is a promise to users. One may be added on purpose, and none may go.
const PROMISED = `
import type {
  Aggregate, AlignedWindowOptions, Argument, ArgumentBounds, ArgumentDeclarations, ArgumentInputs, ArgumentValues,
  AsyncOptions, Awaitable, AwsOptions, BadRecord, BroadcastConnectedStreams, BroadcastProcessFunction, BroadcastStream,
  ByteSize, CoProcessFunction, Collected, CollectedNames, CollectedRecord, Comparable, ConnectedStreams, CsvColumnType,
  CsvColumns, CsvReadOptions, CsvWriteOptions, DecimalMark, DriverContext, Duration, Emitted, Environment,
  EventTimeOptions, ExecuteOptions, ExecuteParameters, Failure, FailureKind, FieldOf, FilePaths, FileSinkOptions,
  FileSourceOptions, IntervalJoinOptions, JobDefinition, JobFailedError, JobResult, JsonLinesOptions, Key,
  KeyedBroadcastConnectedStreams, KeyedConnectedStreams, KeyedProcessContext, KeyedStream, ListState, ListStateOptions,
  MapKey, MapState, NoState, NodeOptions, OperatorStateDeclarations, OperatorStream, ProcessContext, ProcessFunction,
  ProgramDefinition, ProgramJobs, ReadContext, ReadonlyStateHandles, RecordHandler, RowOf, Schema, SchemaIssue,
  SchemaResult, Secret, SideOutput, Sink, SinkWriter, Source, SourceBatch, SourceOptions, Split, StateDeclaration,
  StateDeclarations, StateHandles, StateOptions, Stream, Summable, TaskContext, TimeDomain, TimeWindow,
  TimeWindowOptions, Timer, TimerHandler, Timers, Trigger, TriggerAction, TriggerContext, ValueState,
  WatermarkGenerator, WatermarkOutput, WatermarkStrategy, WindowAssigner, WindowContext, WindowFiring, WindowOptions,
  WindowResult, WindowResultStream, WindowedStream,
} from 'millrace'
import type {
  ConnectorReplacement, ExecutionOutcome, JobOutcome, ProgramOptions, ProgramOutcome, RunOptions, StartOptions, TestJob,
  TestSink, TestSource, TestableJob,
} from 'millrace/testing'
import type { DynamoDbSinkOptions } from 'millrace/dynamodb'
import type { KafkaMessage, KafkaSinkOptions, KafkaSourceOptions, StartFrom } from 'millrace/kafka'
import type {
  KinesisMessage, KinesisSinkOptions, KinesisSourceOptions, StartFrom as KinesisStartFrom,
} from 'millrace/kinesis'
import type { SqsMessage, SqsSinkOptions, SqsSourceOptions } from 'millrace/sqs'

type Named<T> = T extends unknown ? keyof T & string : never
/** Compiles only if T has just these members. */
declare function has<T, Names extends Named<T>>(...others: [Named<T>] extends [Names] ? [] : [Exclude<Named<T>, Names>]): void
type Any = 'map' | 'flatMap' | 'filter' | 'mapAsync' | 'keyBy' | 'to' | 'print' | 'collect' | 'process' | 'connect'
type Plain = Any | 'withEventTime' | 'windowAll' | 'union' | 'rebalance' | 'rescale' | 'global' | 'broadcast'
type Node = 'name' | 'uid' | 'setParallelism' | 'slotSharingGroup' | 'startNewChain' | 'disableChaining'
type Folds = 'reduce' | 'sum' | 'min' | 'max'
has<Environment, 'from' | 'setParallelism' | 'setMaxParallelism' | 'disableChaining'>()
has<BroadcastStream<1>, Plain>()
has<Stream<1>, Plain>()
has<OperatorStream<1>, Plain | Node | 'sideOutput'>()
has<NodeOptions, Node>()
has<KeyedStream<1, 1>, Any | Folds | 'minBy' | 'maxBy' | 'window' | 'join' | 'coGroup' | 'intervalJoin'>()
has<WindowedStream<1, 1>, Folds | 'count' | 'aggregate' | 'process'>()
has<Argument<1>, 'optional' | 'default'>()
has<StateDeclaration<1>, 'kind'>()
has<WindowAssigner, 'kind'>()
has<JobFailedError['failure'], 'kind' | 'message' | 'operator' | 'subtask' | 'location' | 'record' | 'stack'>()
has<Argument<1>, 'optional'>() // refused
has<Argument<1>, 'optional' | 'default' | 'parse'>() // refused
`

/** A project that writes declarations must be able to name the type of all that it exports. */
const EXPORTING = `
import { arg, defineJob, defineProgram, elements, files, sequence, state, type Stream, windows } from 'millrace'
export const job = defineJob('job', { input: arg.path('Text') }, (env) => env.from(elements([1])).print())
export const program = defineProgram('program', { jobs: { job } }, () => {})
export const parts = [state.value<number>(), sequence(1, 2), windows.tumbling('1m')] as const
export const rows = files.csv('rows.csv', { columns: { price: 'number?' } })
export const shared = (rules: Stream<string>) => rules.broadcast()
`

test('the published types have what was promised and no more, and infer as the source does', async () => {
  const sources = {
    'exporting.ts': EXPORTING,
    'promised.ts': PROMISED,
    'typed-job.ts': readFileSync(join(ROOT, 'test/stream/sdk/typed-job.ts'), 'utf8'),
  }
  const compilerOptions = { strict: true, declaration: true, outDir: 'out', module: 'nodenext', types: [] }
  const cwd = folderOf({
    ...sources,
    'package.json': '{"type":"module"}',
    'tsconfig.json': JSON.stringify({ compilerOptions }),
  })
  for (const path of ['package.json', 'dist/types']) {
    cpSync(join(ROOT, path), join(cwd, 'node_modules/millrace', path), { recursive: true })
  }
  const { stdout } = await startProcess(join(ROOT, 'node_modules/.bin/tsc'), ['--pretty', 'false'], { cwd }).exited

  const refused = Object.entries(sources).flatMap(([name, text]) =>
    text.split('\n').flatMap((line, index) => (line.endsWith('// refused') ? `${name}(${index + 1},` : [])),
  )
  expect(stdout.match(/[\w.-]+\(\d+,(?=\d+\): error)/g), stdout).toEqual(refused)
})

test.each(Object.entries(manifest.exports).filter(([, { types }]) => types))(
  'every type that a signature of %s names can be imported',
  (_, { types }) =>
    expect(unnamedTypes(join(ROOT, 'dist/types'), join(ROOT, manifest.types), join(ROOT, types))).toEqual([]),
)

test('a type that cannot be imported is found, however deep it lies', () => {
  const root = folderOf({
    'index.d.ts': "export { type Shown, tools } from './inner.js'",
    'inner.d.ts': `
      interface Base { run(options: Hidden): void }
      interface Hidden { size: number }
      type Result = string
      declare function make(): Promise<Result[]>
      export interface Shown extends Base {}
      export declare const tools: { make: typeof make }`,
  })
  const index = join(root, 'index.d.ts')
  expect(unnamedTypes(root, index, index).sort()).toEqual(['Hidden in Base', 'Result in make'])
})
