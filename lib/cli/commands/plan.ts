import { planJob } from '../../core/graph/plan.js'
import { InputError } from '../../core/protocol/failure.js'
import { type JobSettings, parseJobSettings } from '../../core/settings/job-settings.js'
import type { ProgramJob } from '../compiler/messages.js'
import { printJson, printLines } from '../output.js'
import { drawPlan } from '../views/plan.js'
import { drawProgram, type PlannedJob } from '../views/program.js'
import { type JobFlags, prepareJob } from './prepare-job.js'

function planned({ graph, ...job }: ProgramJob, settings: JobSettings): PlannedJob {
  try {
    return graph ? { ...job, plan: planJob(graph, { ...settings, name: undefined }) } : job
  } catch (error) {
    // The driver may give this job settings of its own.
    if (!(error instanceof InputError)) throw error
    return { ...job, unplanned: error.message }
  }
}

export async function plan(file: string, jobArguments: string[], flags: JobFlags & { json?: boolean }): Promise<void> {
  if (file.startsWith('local:')) throw new InputError(`${file} is a file in an image. Plan its source instead.`)
  const prepared = await prepareJob(file, jobArguments, flags)
  if (!prepared) return
  if (prepared.plan) return flags.json ? printJson(prepared.plan) : printLines(drawPlan(prepared.plan))
  const settings = parseJobSettings(prepared.settings)
  const jobs = (prepared.jobs ?? []).map((job) => planned(job, settings))
  const driver = prepared.mode === 'application' ? 'container' : 'client'
  const program = { program: prepared.name, driver, jobs } as const
  if (!flags.json) return printLines(drawProgram(program, file))
  // A program of one job can be read like a job.
  return printJson({ ...(jobs.length === 1 && jobs[0]?.plan), ...program })
}
