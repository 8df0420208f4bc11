import { randomBytes } from 'node:crypto'
import { InputError } from '../../core/protocol/failure.js'
import { jobSettings } from '../../core/settings/job-settings.js'
import { checkOptions } from '../connectors/options.js'
import { type Collector, type DriverHost, drive, type JobEnd, type JobOrder } from '../program/drive.js'
import { wholeNumber } from '../sdk/checks.js'
import type { JobDefinition } from '../sdk/job.js'
import { JobFailedError } from '../sdk/job-errors.js'
import type { ProgramDefinition } from '../sdk/program.js'
import type { ConnectorReplacement } from './replacements.js'
import { beginJob, type JobOutcome, RUN_OPTIONS, type RunOptions } from './test-job.js'

export interface ProgramOptions extends Omit<RunOptions, 'replace'> {
  /** For each job, by its name in the program: sources and sinks to put in place of its own. */
  replace?: Record<string, Record<string, ConnectorReplacement>>
}

export interface ExecutionOutcome extends JobOutcome {
  /** The name that the driver executed it by. */
  readonly job: string
  readonly key: string
  readonly state: 'FINISHED' | 'FAILED' | 'CANCELED'
}

export interface ProgramOutcome {
  /** Every job that has run, in the order in which they were started. */
  readonly executions: readonly ExecutionOutcome[]
  /** Runs the driver again, as a new attempt would. Rejects if it asks for something other than it did before. */
  rerun(): Promise<ProgramOutcome>
}

interface Started {
  order: JobOrder
  outcome: JobOutcome
  cancel(): void
  end: Promise<JobEnd<Collector>>
}

function start(definition: JobDefinition, order: JobOrder, replace: RunOptions['replace']): Started {
  const { outcome, finish, close } = beginJob(definition, { args: order.args, settings: order.settings, replace })
  let cancel = (): void => undefined
  const ending = new Promise<JobEnd<Collector>>((resolve, reject) => {
    cancel = () => resolve({ state: 'CANCELED' })
    finish().then(
      () => resolve({ state: 'FINISHED', jobId: randomBytes(16).toString('hex'), results: outcome.collected }),
      (error) =>
        error instanceof JobFailedError ? resolve({ state: 'FAILED', failure: error.failure }) : reject(error),
    )
  })
  return { order, outcome, cancel, end: ending.finally(close) }
}

async function outcomeOf({ order: { job, key }, outcome, end }: Started): Promise<ExecutionOutcome> {
  return Object.assign(outcome, { job, key, state: (await end).state as ExecutionOutcome['state'] })
}

/**
 * Runs a program's driver and its jobs in this process, on the real clock. Rejects with what the driver throws.
 *
 * @example
 * const { executions, rerun } = await runProgram(report, { args: ['--input', 'poem.txt'] })
 * expect(executions.map(({ job }) => job)).toEqual(['count', 'top'])
 * await rerun()
 */
export async function runProgram(program: ProgramDefinition, options: ProgramOptions = {}): Promise<ProgramOutcome> {
  checkOptions(options, RUN_OPTIONS, 'runProgram')
  const { args = [], parallelism, replace = {} } = options
  const stranger = Object.keys(replace).find((job) => !Object.hasOwn(program.jobs, job))
  if (stranger !== undefined) {
    throw new InputError(`replace names "${stranger}", but the jobs are ${Object.keys(program.jobs).join(', ')}.`)
  }
  const settings = { ...options.settings }
  if (parallelism !== undefined) settings[jobSettings.parallelism.key] = `${wholeNumber(parallelism, 'Parallelism')}`
  const started = new Map<string, Started>()
  const host: DriverHost = {
    execute(order) {
      const one = started.get(order.key) ?? start(program.jobs[order.job] as JobDefinition, order, replace[order.job])
      started.set(order.key, one)
      return one.end
    },
    cancel: (key) => started.get(key)?.cancel(),
  }
  let attempt = 0
  const rerun = async (): Promise<ProgramOutcome> => {
    const earlier = [...started.values()].map(({ order }) => order)
    try {
      await drive(program, { args, settings, attempt: ++attempt, earlier }, host)
    } finally {
      for (const { cancel } of started.values()) cancel()
      await Promise.allSettled([...started.values()].map(({ end }) => end))
    }
    return { executions: await Promise.all([...started.values()].map(outcomeOf)), rerun }
  }
  return rerun()
}
