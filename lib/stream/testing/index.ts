export type { PassedOver } from '../../core/protocol/passed-over.js'
export { JobFailedError } from '../sdk/job-errors.js'
export type { ConnectorReplacement } from './replacements.js'
export {
  type JobOutcome,
  type RunOptions,
  runJob,
  type StartOptions,
  startJob,
  type TestableJob,
  type TestJob,
} from './test-job.js'
export { type ExecutionOutcome, type ProgramOptions, type ProgramOutcome, runProgram } from './test-program.js'
export { type TestSink, testSink } from './test-sink.js'
export { type TestSource, testSource } from './test-source.js'
