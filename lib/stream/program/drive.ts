import { checkStreamGraph, fingerprint, type StreamGraph } from '../../core/graph/stream-graph.js'
import { MAX_LIVE_JOBS } from '../../core/protocol/container-process.js'
import { type Failure, InputError } from '../../core/protocol/failure.js'
import { jobSettings, parseJobSettings } from '../../core/settings/job-settings.js'
import type { Setting } from '../../core/settings/setting.js'
import { suggestion } from '../../core/settings/suggestion.js'
import { preview } from '../failure.js'
import { formatArguments, parseArguments } from '../sdk/arguments.js'
import { draftJob } from '../sdk/compile.js'
import type { JobDefinition } from '../sdk/job.js'
import { JobCancelledError, JobFailedError } from '../sdk/job-errors.js'
import { type ExecuteOptions, isProgramDefinition, type JobResult, type ProgramDefinition } from '../sdk/program.js'
import { ExecutionKeys, type KeyedAsk } from './execution-keys.js'

export interface JobOrder extends KeyedAsk {
  graph: StreamGraph
}

/** `Results` is the form in which the collected records travel. */
export type JobEnd<Results> =
  | { state: 'FINISHED'; jobId: string; results: Results }
  | { state: 'FAILED'; failure: Failure }
  | { state: 'CANCELED' }
  | { state: 'REFUSED'; message: string }

export type Collector = (sink: string) => unknown[]

/** Where a driver's jobs run. A key makes one job, however often it is ordered. */
export interface DriverHost {
  execute(order: JobOrder): Promise<JobEnd<Collector>>
  cancel(key: string): void
}

export interface DriverRun {
  args: readonly string[]
  settings: Record<string, string>
  attempt: number
  /** What earlier attempts ordered. */
  earlier: readonly KeyedAsk[]
}

/** What a plain job is called in the program that is made of it. No program can give a job this name. */
export const ONLY_JOB = ''

const MAIN_KEYS = new Map(
  Object.values<Setting<unknown>>(jobSettings).flatMap(({ key, aliases = [] }) => aliases.map((alias) => [alias, key])),
)

function underMainKeys(settings: Record<string, string>): Record<string, string> {
  return Object.fromEntries(Object.entries(settings).map(([key, text]) => [MAIN_KEYS.get(key) ?? key, String(text)]))
}

class Executor {
  private readonly keys: ExecutionKeys
  /** Holds back what is beyond the number of jobs that an application may have at once. */
  private readonly line: (() => void)[] = []
  private live: number = 0
  closed: boolean = false

  constructor(
    private readonly host: DriverHost,
    private readonly settings: Record<string, string>,
    earlier: readonly KeyedAsk[],
  ) {
    this.keys = new ExecutionKeys(earlier)
  }

  async execute(job: string, definition: JobDefinition, args: string[], options: ExecuteOptions): Promise<JobResult> {
    const { parallelism, signal } = options
    const settings = { ...this.settings, ...underMainKeys(options.settings ?? {}) }
    if (parallelism !== undefined) settings[jobSettings.parallelism.key] = String(parallelism)
    parseJobSettings(settings)
    const builder = draftJob(definition, args)
    const { graph } = builder.compile(definition.name)
    checkStreamGraph(graph)
    const asked = { job, args, settings, graphFingerprint: fingerprint(graph) }
    const end = await this.inTurn({ ...asked, graph, key: this.keys.claim(asked, options.key) }, signal)
    const name = job || definition.name
    if (end.state === 'REFUSED') throw new InputError(end.message)
    if (end.state === 'FAILED') throw new JobFailedError(end.failure, name)
    if (end.state === 'CANCELED') throw new JobCancelledError(name)
    const sinks = builder.nodes.flatMap(({ transformation }) => transformation.collects ?? [])
    return {
      jobId: end.jobId,
      collected(sink: string = 'result'): unknown[] {
        if (sinks.includes(sink)) return end.results(sink)
        const known = sinks.length === 0 ? 'End a stream with .collect().' : `It collects "${sinks.join('", "')}".`
        throw new InputError(`Job "${name}" collects nothing as "${sink}". ${known}`)
      },
    }
  }

  private async inTurn(order: JobOrder, signal: AbortSignal | undefined): Promise<JobEnd<Collector>> {
    if (this.live < MAX_LIVE_JOBS) this.live++
    else await new Promise<void>((resolve) => this.line.push(resolve))
    const cancel = (): void => this.host.cancel(order.key)
    try {
      if (this.closed || (signal?.aborted && !this.keys.isRepeat(order.key))) return { state: 'CANCELED' }
      const ending = this.host.execute(order)
      if (signal?.aborted) cancel()
      signal?.addEventListener('abort', cancel)
      return await ending
    } finally {
      signal?.removeEventListener('abort', cancel)
      const next = this.line.shift()
      if (next) next()
      else this.live--
    }
  }
}

function jobOf({ name, jobs }: ProgramDefinition, job: string): JobDefinition {
  if (typeof job === 'string' && Object.hasOwn(jobs, job)) return jobs[job] as JobDefinition
  const names = Object.keys(jobs)
  const hint = (typeof job === 'string' && suggestion(job, names)) || ` Its jobs are ${names.join(', ')}.`
  throw new InputError(`Program "${name}" has no job ${typeof job === 'string' ? `"${job}"` : preview(job)}.${hint}`)
}

/** Runs a driver to its end. A plain job is a program that executes it once. */
export async function drive(
  runnable: ProgramDefinition | JobDefinition,
  run: DriverRun,
  host: DriverHost,
): Promise<void> {
  const settings = underMainKeys(run.settings)
  if (!isProgramDefinition(runnable)) {
    await new Executor(host, settings, run.earlier).execute(ONLY_JOB, runnable, [...run.args], {})
    return
  }
  // The name is the application's; each job keeps its own.
  const { [jobSettings.name.key]: _name, ...shared } = settings
  const executor = new Executor(host, shared, run.earlier)
  const start = async (job: string, given: object = {}, options: ExecuteOptions = {}): Promise<JobResult> => {
    const definition = jobOf(runnable, job)
    return executor.execute(job, definition, formatArguments(job, definition.args, given), options)
  }
  const execute = (...parameters: Parameters<typeof start>): Promise<JobResult> => {
    const execution = start(...parameters)
    // A driver may start several and await them in turn, so an early failure is not yet an unhandled one.
    execution.catch(() => undefined)
    return execution
  }
  const args = parseArguments(runnable.name, runnable.args, run.args, 'Program')
  try {
    await runnable.drive({ args, attempt: run.attempt, execute })
  } finally {
    executor.closed = true
  }
}
