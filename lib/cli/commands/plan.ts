import { createHash } from 'node:crypto'
import { type Plan, planJob } from '../../core/graph/plan.js'
import type { StateFate } from '../../core/graph/state-fit.js'
import { InputError } from '../../core/protocol/failure.js'
import { type JobSettings, parseJobSettings } from '../../core/settings/job-settings.js'
import type { EndpointFlags } from '../cloud/connection.js'
import type { ProgramJob } from '../compiler/messages.js'
import { printJson, printLines } from '../output.js'
import type { ReplaceFlags } from '../running/replace.js'
import { drawPlan } from '../views/plan.js'
import { drawProgram, type PlannedJob } from '../views/program.js'
import { drawFates } from '../views/state-fates.js'
import { type JobFlags, type Prepared, prepareJob } from './prepare-job.js'

type PlanFlags = JobFlags & EndpointFlags & ReplaceFlags & { json?: boolean }

function planned({ graph, ...job }: ProgramJob, settings: JobSettings): PlannedJob {
  try {
    return graph ? { ...job, plan: planJob(graph, { ...settings, name: undefined }) } : job
  } catch (error) {
    // The driver may give this job settings of its own.
    if (!(error instanceof InputError)) throw error
    return { ...job, unplanned: error.message }
  }
}

/** Only a plan that starts from stored state needs a cloud. */
async function fatesOf(
  { name, args, settings, bundle }: Prepared,
  plan: Plan,
  flags: PlanFlags,
): Promise<StateFate[] | undefined> {
  if (flags.replace === undefined && parseJobSettings(settings).savepointPath === undefined) return undefined
  const { api } = (await import('../cloud/connection.js')).connect(flags, 'look')
  const bundleHash = createHash('sha256').update(bundle).digest('hex')
  const program = { bundleHash, exportName: flags.export, args, settings, workingDirectory: process.cwd() }
  if (flags.replace === undefined) return api.checkSubmission({ program, graph: plan.streamGraph })
  const { checkReplacement } = await import('../running/replace.js')
  return (await checkReplacement(api, flags.replace, { name, plan, program }, flags)).fates
}

export async function plan(file: string, jobArguments: string[], flags: PlanFlags): Promise<void> {
  if (file.startsWith('local:')) throw new InputError(`${file} is a file in an image. Plan its source instead.`)
  const prepared = await prepareJob(file, jobArguments, flags)
  if (!prepared) return
  if (prepared.plan) {
    const stateFates = await fatesOf(prepared, prepared.plan, flags)
    if (flags.json) return printJson({ ...prepared.plan, stateFates })
    return printLines([...drawPlan(prepared.plan), ...(stateFates ? ['', ...drawFates(stateFates)] : [])])
  }
  const settings = parseJobSettings(prepared.settings)
  const jobs = (prepared.jobs ?? []).map((job) => planned(job, settings))
  const driver = prepared.mode === 'application' ? 'container' : 'client'
  const program = { program: prepared.name, driver, jobs } as const
  if (!flags.json) return printLines(drawProgram(program, file))
  // A program of one job can be read like a job.
  return printJson({ ...(jobs.length === 1 && jobs[0]?.plan), ...program })
}
