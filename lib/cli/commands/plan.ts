import { printJson, printLines } from '../output.js'
import { drawPlan } from '../views/plan.js'
import { type JobFlags, prepareJob } from './prepare-job.js'

export async function plan(file: string, jobArguments: string[], flags: JobFlags & { json?: boolean }): Promise<void> {
  const job = await prepareJob(file, jobArguments, flags)
  if (job) await (flags.json ? printJson(job.plan) : printLines(drawPlan(job.plan)))
}
