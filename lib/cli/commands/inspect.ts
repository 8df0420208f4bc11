import type { LogLine } from '../../core/protocol/views.js'
import { types } from '../../core/settings/setting.js'
import { resolveAddress } from '../cloud/addressing.js'
import { connect, connectFor, type EndpointFlags, nothingHasRun } from '../cloud/connection.js'
import { untilEnded, waitForEnd, waitForJob } from '../cloud/polling.js'
import { printJson, printLines, tell } from '../output.js'
import { elapsed } from '../views/outcome.js'
import { drawJobStatus, drawStatus } from '../views/status.js'
import { dateTime, printable, table, timeOfDay } from '../views/text.js'

export interface ReportFlags extends EndpointFlags {
  json?: boolean
}

export interface JobReportFlags extends ReportFlags {
  /** The name or id of one of the application's jobs. */
  job?: string
}

type ListFlags = ReportFlags & { limit: string; live?: boolean; jobs?: boolean }

async function listJobs(flags: ListFlags, limit: number): Promise<void> {
  const found = nothingHasRun(flags)
    ? []
    : await connect(flags, 'look').api.jobs({ limit: limit + 1, live: flags.live })
  const shown = found.slice(0, limit)
  const rows = shown.map((job) => [job.id, job.state, job.applicationId, elapsed(job), job.name])
  if (flags.json) await printJson(shown)
  else if (rows.length === 0) await tell(flags.live ? 'No job is waiting or running.' : 'No jobs.')
  else await printLines(table([['ID', 'STATE', 'APPLICATION', 'TIME', 'NAME'], ...rows]))
  if (found.length > limit) await tell(`These are the newest ${limit}. Raise --limit to see more.`)
}

export async function list(flags: ListFlags): Promise<void> {
  const limit = types.integer(1, 100_000).parse(flags.limit, '--limit')
  if (flags.jobs) return listJobs(flags, limit)
  // One more than is shown tells whether any are left out.
  const found = nothingHasRun(flags)
    ? []
    : await connect(flags, 'look').api.applications({ limit: limit + 1, live: flags.live })
  const shown = found.slice(0, limit)
  const rows = shown.map((one) => [
    one.id,
    one.state,
    one.kind,
    one.queue,
    dateTime(one.submittedAtMs),
    elapsed(one),
    one.name,
  ])
  if (flags.json) await printJson(shown)
  else if (rows.length === 0) await tell(flags.live ? 'No application is waiting or running.' : 'No applications.')
  else await printLines(table([['ID', 'STATE', 'KIND', 'QUEUE', 'SUBMITTED', 'TIME', 'NAME'], ...rows]))
  if (found.length > limit) await tell(`These are the newest ${limit}. Raise --limit to see more.`)
}

export async function status(id: string, flags: JobReportFlags): Promise<void> {
  const api = connectFor(id, flags, 'look')
  const { applicationId, jobId } = await resolveAddress(api, id, flags.job)
  if (jobId !== undefined) {
    const job = await api.job({ applicationId, jobId })
    return flags.json ? printJson(job) : printLines(drawJobStatus(job, await api.timeline(applicationId)))
  }
  const application = await api.application(id)
  const timeline = await api.timeline(id)
  await (flags.json ? printJson({ ...application, timeline }) : printLines(drawStatus(application, timeline)))
}

function drawLogEntry({ timeMs, containerId, stream, text }: LogLine): string[] {
  const prefix = `${timeOfDay(timeMs)} ${containerId.split('_').at(-1)} ${stream.padEnd(7)} `
  return text.split(/\r?\n/).map((line) => printable(prefix + line))
}

export async function logs(id: string, flags: JobReportFlags & { follow?: boolean }): Promise<void> {
  const api = connectFor(id, flags, flags.follow ? 'act' : 'look')
  const { applicationId, jobId } = await resolveAddress(api, id, flags.job)
  const wait = (): Promise<unknown> =>
    jobId ? waitForJob(api, { applicationId, jobId }) : waitForEnd(api, applicationId)
  const ending = flags.follow ? wait() : undefined
  const waitForMore = ending ? untilEnded(api, ending) : async (): Promise<boolean> => false
  for await (const entries of api.log(applicationId, waitForMore, jobId)) {
    await printLines(flags.json ? entries.map((entry) => JSON.stringify(entry)) : entries.flatMap(drawLogEntry))
  }
  await ending
}
