import { InputError } from '../../core/protocol/failure.js'
import { checkOptions } from '../connectors/options.js'
import { type ArgumentDeclarations, type ArgumentInputs, type ArgumentValues, checkDeclared } from './arguments.js'
import { isJobDefinition, type JobDefinition } from './job.js'
import type { CollectedNames, CollectedRecord } from './node-options.js'

/** Registered, so that a program is recognised whichever copy of the package defined it. */
const PROGRAM = Symbol.for('millrace.program')

export type ProgramJobs = Record<string, JobDefinition>

export interface ExecuteOptions {
  /**
   * Names this execution, so that a driver that is run again finds it. Without one, it is recognised by its job and
   * its arguments. Up to 200 printable ASCII characters, other than `#`.
   */
  key?: string
  /** As `-p`, for this job alone. */
  parallelism?: number
  /** As `-D`, for this job alone. */
  settings?: Record<string, string>
  /** Cancels the job. `execute` then rejects with `JobCancelledError`, unless the job has ended first. */
  signal?: AbortSignal
}

/** A job that has succeeded. Its records have types if its builder returns its `collect()`, or an array of them. */
export interface JobResult<Built = unknown> {
  readonly jobId: string
  /** What `collect()` kept. */
  collected(): CollectedRecord<Built, 'result'>[]
  /** What `collect(name)` kept. */
  collected<Name extends CollectedNames<Built>>(name: Name): CollectedRecord<Built, Name>[]
}

export type ExecuteParameters<Inputs> =
  Record<never, never> extends Inputs
    ? [args?: Inputs, options?: ExecuteOptions]
    : [args: Inputs, options?: ExecuteOptions]

export interface DriverContext<
  Declared extends ArgumentDeclarations = ArgumentDeclarations,
  Known extends ProgramJobs = ProgramJobs,
> {
  readonly args: ArgumentValues<Declared>
  /** Counts from 1. It rises each time that a driver in a container is run again. */
  readonly attempt: number
  /**
   * Runs a job to its end. Any number may be under way at once. Rejects with `JobFailedError`, `JobCancelledError`,
   * or `InputError` if the job cannot be submitted.
   */
  readonly execute: <Name extends keyof Known & string>(
    job: Name,
    ...parameters: ExecuteParameters<ArgumentInputs<Known[Name]['args']>>
  ) => Promise<JobResult<ReturnType<Known[Name]['build']>>>
}

export interface ProgramDefinition<
  Declared extends ArgumentDeclarations = ArgumentDeclarations,
  Known extends ProgramJobs = ProgramJobs,
> {
  readonly name: string
  readonly args: Declared
  readonly jobs: Known
  drive(context: DriverContext<Declared, Known>): unknown
}

/**
 * Defines a program, for a module to export: some jobs, and a driver that executes them by name. The driver may have
 * side effects. In a container it may be run again from the top, and must then ask for the same jobs: it gets the
 * results of those that have ended, and waits for those that still run. Jobs that outlast it are cancelled.
 *
 * @example
 * const sum = defineJob('sum', { to: arg.integer('The last number') }, (env, { to }) =>
 *   env.from(sequence(1, to)).keyBy(() => 0).reduce((a, b) => a + b).collect(),
 * )
 * export default defineProgram('gauss', { jobs: { sum } }, async ({ execute }) => {
 *   console.log((await execute('sum', { to: 100 })).collected().at(-1))
 * })
 */
export function defineProgram<Known extends ProgramJobs, Declared extends ArgumentDeclarations = Record<never, never>>(
  name: string,
  parts: { args?: Declared; jobs: Known },
  drive: (context: DriverContext<Declared, Known>) => unknown,
): ProgramDefinition<Declared, Known> {
  const { args = {} as Declared, jobs } = parts ?? {}
  if (typeof name !== 'string' || name.trim() === '' || typeof drive !== 'function' || !(jobs instanceof Object)) {
    throw new InputError('defineProgram takes a name, { args, jobs }, and a function that executes the jobs.')
  }
  checkOptions(parts, ['args', 'jobs'], 'defineProgram')
  checkDeclared(args, `program "${name}"`)
  if (Array.isArray(jobs) || Object.keys(jobs).length === 0) {
    throw new InputError(`Give program "${name}" its jobs by name, as in { jobs: { count, report } }.`)
  }
  for (const [key, job] of Object.entries(jobs)) {
    if (!isJobDefinition(job)) throw new InputError(`Make job "${key}" of program "${name}" with defineJob(...).`)
    if (!/^[\w-]{1,100}$/.test(key)) {
      throw new InputError(`Program "${name}" has a job called "${key}". Use up to 100 letters, digits, _ or -.`)
    }
  }
  return Object.assign({ name, args, jobs, drive }, { [PROGRAM]: true })
}

export function isProgramDefinition(value: unknown): value is ProgramDefinition {
  return typeof value === 'object' && value !== null && PROGRAM in value
}
