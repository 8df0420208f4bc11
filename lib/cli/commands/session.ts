import { counted } from '../../core/figures.js'
import { InputError } from '../../core/protocol/failure.js'
import { jobSettings } from '../../core/settings/job-settings.js'
import { connect, connectFor, nothingHasRun } from '../cloud/connection.js'
import { waitForEnd } from '../cloud/polling.js'
import { currentUser, findSession, noSession } from '../cloud/session-finder.js'
import { exit, onInterrupt } from '../exit.js'
import { dedicatedTargets, type ModeFlags, modeOf, platformOf, settingsForTarget } from '../modes.js'
import { printJson, printLines, showStatus, tell } from '../output.js'
import { gatherSettings, type SettingFlags } from '../settings.js'
import { elapsed } from '../views/outcome.js'
import { dateTime, table } from '../views/text.js'
import type { ReportFlags } from './inspect.js'

type StartFlags = ReportFlags & SettingFlags & ModeFlags & { idempotencyKey?: string }

export async function start(flags: StartFlags): Promise<void> {
  const { target, idempotencyKey } = flags
  if ((modeOf(flags, undefined) ?? 'session') !== 'session') {
    throw new InputError(
      `A session starts with -t session or -t ${dedicatedTargets('session').join(' or -t ')}, not -t ${target}.`,
    )
  }
  const given = settingsForTarget(flags, (await gatherSettings('job', flags, '.')).job)
  // A settings file may name the session that jobs go to, which is nothing to a new one.
  const { [jobSettings.sessionId.key]: _other, ...settings } = given
  const connection = connect(flags, 'act')
  const platform = platformOf(flags)
  const cluster = platform
    ? await (await import('../dedicated/new-cluster.js')).NewCluster.prepare(
        platform,
        connection,
        settings,
        idempotencyKey,
      )
    : undefined
  const submission = { settings: cluster?.settings ?? settings, user: currentUser(), idempotencyKey }
  const receipt = await connection.api.startSession(submission)
  const cutShort = await cluster?.start({ ...receipt, interrupted: new Promise(onInterrupt) })
  if (cutShort !== undefined) return exit(cutShort)
  await tell(
    `${receipt.created ? 'Started' : 'Already started'} session ${receipt.applicationId}. ` +
      '"millrace run" sends jobs to it until "millrace session stop".',
  )
  await (flags.json ? printJson(receipt) : printLines([receipt.applicationId]))
}

export async function stop(given: string | undefined, flags: ReportFlags): Promise<void> {
  if (given === undefined && nothingHasRun(flags)) throw noSession()
  const api = given === undefined ? connect(flags, 'act').api : connectFor(given, flags, 'act')
  const id = given ?? (await findSession(api, false))?.id
  if (id === undefined) {
    const other = await api.currentSession()
    throw other
      ? new InputError(`You have no session. To stop that of ${other.user}, name it: ${other.id}.`)
      : noSession()
  }
  const { jobs } = await api.application(id)
  await api.stopSession(id)
  showStatus(`Stopping ${id}`)
  const session = await waitForEnd(api, id)
  showStatus('')
  if (flags.json) return printJson(session)
  const cancelled = jobs.filter(({ finishedAtMs }) => finishedAtMs === undefined).length
  return tell(`Session ${id} has ended${cancelled > 0 ? `, which cancelled ${counted(cancelled, 'job')}` : ''}.`)
}

export async function list(flags: ReportFlags): Promise<void> {
  const sessions = nothingHasRun(flags)
    ? []
    : await connect(flags, 'look').api.applications({ live: true, kind: 'session' })
  if (flags.json) return printJson(sessions)
  if (sessions.length === 0) return tell('No session is running.')
  const rows = sessions.map((one) => [
    ...[one.id, one.user, one.queue, one.jobs.filter(({ finishedAtMs }) => finishedAtMs === undefined).length],
    ...[one.runningContainers, dateTime(one.submittedAtMs), elapsed(one), one.name],
  ])
  return printLines(table([['ID', 'USER', 'QUEUE', 'JOBS', 'TASKMANAGERS', 'STARTED', 'TIME', 'NAME'], ...rows]))
}
