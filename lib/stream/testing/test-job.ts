import { randomBytes } from 'node:crypto'
import { planJob } from '../../core/graph/plan.js'
import { type PassedOver, sumPassedOver } from '../../core/protocol/passed-over.js'
import type { OperatorMetrics } from '../../core/protocol/report.js'
import { parseJobSettings } from '../../core/settings/job-settings.js'
import type { Duration } from '../../core/settings/units.js'
import { checkOptions } from '../connectors/options.js'
import type { Source } from '../engine/api/source.js'
import { type Clock, systemClock } from '../engine/time/clock.js'
import { durationMs, wholeNumber } from '../sdk/checks.js'
import { draftJob } from '../sdk/compile.js'
import type { Environment, SourceTransformation } from '../sdk/environment.js'
import { defineJob, type JobDefinition } from '../sdk/job.js'
import { ManualClock } from './manual-clock.js'
import { MemoryCluster } from './memory-cluster.js'
import { type ConnectorReplacement, replaceEnds } from './replacements.js'
import { FedSource } from './test-source.js'

/** A job, or just the function that builds one. */
export type TestableJob = JobDefinition | ((env: Environment) => unknown)

export interface RunOptions {
  /** As on the command line. */
  args?: readonly string[]
  /** As `-p`. */
  parallelism?: number
  /** As `-D`. */
  settings?: Record<string, string>
  /** Sources and sinks to put in place of the job's own, by uid or name. */
  replace?: Record<string, ConnectorReplacement>
}

export const RUN_OPTIONS = ['args', 'parallelism', 'settings', 'replace']

export interface StartOptions extends RunOptions {
  /** Where processing time starts. 0 by default. */
  nowMs?: number
}

export interface JobOutcome {
  /** The lines of every `print()`. */
  readonly printed: readonly string[]
  readonly warnings: readonly string[]
  /** Dropped because they came behind the watermark. */
  readonly lateRecords: number
  /** Set aside by `maxAhead`. */
  readonly futureRecords: number
  /** The input that the sources did not turn into records, by reason. */
  readonly passedOver: readonly PassedOver[]
  /** What `collect(name)` has committed. */
  collected<T = unknown>(name?: string): T[]
}

/** Every method rejects with a `JobFailedError` if the job has failed. Nothing restarts by itself. */
export interface TestJob extends JobOutcome {
  /** Moves processing time, which fires timers, periodic watermarks and time-outs on the way. */
  advanceTime(by: Duration): Promise<void>
  /** Takes a checkpoint, and lets the sinks commit. */
  checkpoint(): Promise<void>
  /** Checkpoints, and restores into new tasks, as a handover or a rescale does. */
  restart(options?: { parallelism?: number }): Promise<void>
  /** Loses all since the last checkpoint and goes on from there, as when a worker dies. */
  crash(): Promise<void>
  /** Ends the test sources, and waits until the job has finished and committed. */
  finish(): Promise<void>
  /** Stops the job where it is. */
  cancel(): Promise<void>
}

interface Launched {
  cluster: MemoryCluster
  sources: Source<unknown>[]
  /** Starts a new epoch, at the same parallelism unless told. */
  deploy(parallelism?: number): Promise<void>
}

function launch(testable: TestableJob, options: RunOptions, clock: Clock): Launched {
  const definition = typeof testable === 'function' ? defineJob('test', testable) : testable
  const builder = draftJob(definition, options.args ?? [])
  replaceEnds(builder, options.replace ?? {})
  const job = builder.compile(definition.name)
  const given = parseJobSettings(options.settings ?? {})
  const settings = {
    ...given,
    parallelism: wholeNumber(options.parallelism ?? given.parallelism, 'Parallelism'),
    // Only the test takes checkpoints, so the engine must wait for none.
    checkpointIntervalMs: 0,
  }
  let plan = planJob(job.graph, settings)
  const cluster = new MemoryCluster({ job, settings, jobId: randomBytes(16).toString('hex'), clock })
  return {
    cluster,
    sources: builder.nodes.flatMap(({ transformation }) =>
      transformation.kind === 'source' ? [(transformation as SourceTransformation).plan.source] : [],
    ),
    deploy(parallelism = plan.parallelism) {
      wholeNumber(parallelism, 'Parallelism')
      plan = planJob(job.graph, settings, { parallelism, maxParallelism: plan.maxParallelism })
      return cluster.deploy(plan)
    },
  }
}

function outcomeOf(cluster: MemoryCluster): JobOutcome {
  const total = (count: (operator: OperatorMetrics) => number): number =>
    cluster
      .metrics()
      .flatMap((task) => task.operators)
      .reduce((sum, operator) => sum + count(operator), 0)
  return {
    printed: cluster.printed,
    warnings: cluster.warnings,
    get lateRecords() {
      return total((operator) => operator.lateRecords)
    },
    get futureRecords() {
      return total((operator) => operator.futureRecords)
    },
    get passedOver() {
      return sumPassedOver(...cluster.metrics().flatMap((task) => task.operators.map(({ passedOver }) => passedOver)))
    },
    collected: <T>(name = 'result') => cluster.collected(name) as T[],
  }
}

/** A job on the real clock. `finish` runs it to its end, and `close` cuts that short. */
export function beginJob(
  job: TestableJob,
  options: RunOptions,
): { outcome: JobOutcome; finish(): Promise<void>; close(): Promise<void> } {
  const { cluster, sources, deploy } = launch(job, options, systemClock)
  const deployed = (async (): Promise<void> => {
    for (const source of sources) if (source instanceof FedSource) await source.end()
    await deploy()
  })()
  const close = (): Promise<void> => cluster.close()
  return {
    outcome: outcomeOf(cluster),
    finish: () => deployed.then(() => cluster.finish()),
    close: () => deployed.then(close, close),
  }
}

/**
 * Runs a bounded job to its end in this process, on the real clock.
 *
 * @example
 * const { printed } = await runJob(wordcount, { args: ['--input', 'poem.txt'], parallelism: 3 })
 */
export async function runJob(job: TestableJob, options: RunOptions = {}): Promise<JobOutcome> {
  checkOptions(options, RUN_OPTIONS, 'runJob')
  const { outcome, finish } = beginJob(job, options)
  await finish()
  return outcome
}

/**
 * Starts a job in this process, with its input and its clock in the test's hands.
 *
 * @example
 * const clicks = testSource<Click>()
 * const counts = testSink()
 * const job = await startJob(visits, { replace: { clicks, counts } })
 * await clicks.send({ user: 'Mary', timestamp: 1000 })
 * await clicks.watermark(59_999)
 * expect(counts.take()).toEqual([{ key: 'Mary', start: 0, end: 60_000, value: 1 }])
 */
export async function startJob(job: TestableJob, options: StartOptions = {}): Promise<TestJob> {
  checkOptions(options, [...RUN_OPTIONS, 'nowMs'], 'startJob')
  const clock = new ManualClock(options.nowMs ?? 0)
  const { cluster, sources, deploy } = launch(job, options, clock)
  const fed = sources.filter((source) => source instanceof FedSource)
  for (const source of fed) source.settle = () => cluster.settle()
  const redeploy = async (parallelism?: number): Promise<void> => {
    await deploy(parallelism)
    await cluster.settle()
  }
  await redeploy()
  return Object.assign(outcomeOf(cluster), {
    async advanceTime(by: Duration) {
      const untilMs = clock.nowMs() + durationMs(by, 'The time to advance by', 0)
      do await cluster.settle()
      while (clock.step(untilMs))
    },
    checkpoint: () => cluster.checkpoint('periodic'),
    async restart(changes: { parallelism?: number } = {}) {
      checkOptions(changes, ['parallelism'], 'restart')
      await cluster.checkpoint('suspend')
      await redeploy(changes.parallelism)
    },
    crash: () => redeploy(),
    async finish() {
      for (const source of fed) await source.end()
      await cluster.finish()
    },
    cancel: () => cluster.close(),
  })
}
