export { JobFailedError } from './memory-cluster.js'
export { type JobOutcome, type RunOptions, runJob, type StartOptions, startJob, type TestJob } from './test-job.js'
export { type TestSink, testSink } from './test-sink.js'
export { type TestSource, testSource } from './test-source.js'
