import { resolveAddress } from '../cloud/addressing.js'
import { connectFor } from '../cloud/connection.js'
import { exit } from '../exit.js'
import { printJson, printLines } from '../output.js'
import { drawDiagnosis } from '../views/diagnosis.js'
import type { JobReportFlags } from './inspect.js'

/** Apart from 1, which means that the question could not be answered. */
const UNHEALTHY_EXIT_CODE = 2

export async function why(id: string, flags: JobReportFlags & { check?: boolean }): Promise<void> {
  const api = connectFor(id, flags, 'look')
  const address = await resolveAddress(api, id, flags.job)
  const diagnosis = await api.diagnosis(address)
  if (flags.json) await printJson(diagnosis)
  else {
    const jobs = address.jobId === undefined ? (await api.application(address.applicationId)).jobs : []
    const names = new Map(jobs.length > 1 ? jobs.map((job) => [job.id, job.name]) : [])
    await printLines(drawDiagnosis(diagnosis, names))
  }
  if (flags.check && !diagnosis.healthy) await exit(UNHEALTHY_EXIT_CODE)
}
