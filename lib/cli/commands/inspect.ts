import type { LogLine } from '../../control/views.js'
import { types } from '../../settings/setting.js'
import { connect, connectFor, type EndpointFlags, nothingHasRun } from '../cloud/connection.js'
import { untilEnded, waitForEnd } from '../cloud/polling.js'
import { printJson, printLines, tell } from '../output.js'
import { elapsed } from '../views/outcome.js'
import { drawStatus } from '../views/status.js'
import { dateTime, printable, table, timeOfDay } from '../views/text.js'

export interface ReportFlags extends EndpointFlags {
  json?: boolean
}

export async function list(flags: ReportFlags & { limit: string; live?: boolean }): Promise<void> {
  const limit = types.integer(1, 100_000).parse(flags.limit, '--limit')
  // One more than is shown tells whether any are left out.
  const found = nothingHasRun(flags)
    ? []
    : await connect(flags, 'look').api.applications({ limit: limit + 1, live: flags.live })
  const shown = found.slice(0, limit)
  const rows = shown.map((one) => [one.id, one.state, dateTime(one.submittedAtMs), elapsed(one), one.name])
  if (flags.json) await printJson(shown)
  else if (rows.length === 0) await tell(flags.live ? 'No application is waiting or running.' : 'No applications.')
  else await printLines(table([['ID', 'STATE', 'SUBMITTED', 'TIME', 'NAME'], ...rows]))
  if (found.length > limit) await tell(`These are the newest ${limit}. Raise --limit to see more.`)
}

export async function status(id: string, flags: ReportFlags): Promise<void> {
  const api = connectFor(id, flags, 'look')
  const application = await api.application(id)
  const timeline = await api.timeline(id)
  await (flags.json ? printJson({ ...application, timeline }) : printLines(drawStatus(application, timeline)))
}

function drawLogEntry({ timeMs, containerId, stream, text }: LogLine): string[] {
  const prefix = `${timeOfDay(timeMs)} ${containerId.split('_').at(-1)} ${stream.padEnd(7)} `
  return text.split(/\r?\n/).map((line) => printable(prefix + line))
}

export async function logs(id: string, flags: ReportFlags & { follow?: boolean }): Promise<void> {
  const api = connectFor(id, flags, flags.follow ? 'act' : 'look')
  const ending = flags.follow ? waitForEnd(api, id) : undefined
  for await (const entries of api.log(id, ending ? untilEnded(ending) : async (): Promise<boolean> => false)) {
    await printLines(flags.json ? entries.map((entry) => JSON.stringify(entry)) : entries.flatMap(drawLogEntry))
  }
  await ending
}
