import { setTimeout as sleep } from 'node:timers/promises'
import { HomeInUseError } from '../../../infra/local/discovery.js'
import { InputError } from '../../core/protocol/failure.js'
import { types } from '../../core/settings/setting.js'
import { parseDurationMs } from '../../core/settings/units.js'
import { homeDirectory } from '../cloud/home.js'
import { beforeExit, exit, onInterrupt } from '../exit.js'
import { printLines, tell } from '../output.js'
import { gatherSettings, type SettingFlags } from '../settings.js'

const SHORTEST_LEASE_MS = 1000
/** A cloud that was started on demand may be just about to leave the home. */
const HOME_RETRIES = 5
const HOME_RETRY_MS = 300

export interface DevFlags extends SettingFlags {
  port: string
  lease: string
  yarnRpc?: string
  s3Delay?: boolean
}

function parseLease(text: string): number {
  const leaseMs = parseDurationMs(text, '--lease')
  if (leaseMs >= SHORTEST_LEASE_MS) return leaseMs
  throw new InputError(`--lease must be at least 1s, not "${text}". A number without a unit is milliseconds.`)
}

async function onceHomeIsFree<Cloud>(start: () => Promise<Cloud>): Promise<Cloud> {
  for (let retries = 0; ; retries++) {
    try {
      return await start()
    } catch (error) {
      if (!(error instanceof HomeInUseError) || retries === HOME_RETRIES) throw error
      await sleep(HOME_RETRY_MS)
    }
  }
}

export async function dev(flags: DevFlags): Promise<void> {
  const port = types.integer(0, 65_535).parse(flags.port, '--port')
  const leaseMs = parseLease(flags.lease)
  const yarnRpcPort =
    flags.yarnRpc === undefined ? undefined : types.integer(0, 65_535).parse(flags.yarnRpc, '--yarn-rpc')
  const { cluster: clusterSettings } = await gatherSettings('cluster', flags, '.')
  const home = homeDirectory()
  const { startLocalCloud } = await import('../../../infra/local/index.js')
  const starting = onceHomeIsFree(() =>
    startLocalCloud({ home, port, leaseMs, clusterSettings, keepWarm: true, yarnRpcPort, s3Delay: flags.s3Delay }),
  )
  beforeExit(async () => (await starting).stop())
  const { endpoint } = await starting
  const interrupted = new Promise((resolve) => onInterrupt(resolve))
  await printLines([`Millrace is running at ${endpoint}`])
  await tell(`Its data is in ${home}. Ctrl-C stops it, and unfinished jobs go on at its next start.`)
  if (yarnRpcPort !== undefined)
    await tell('It answers Hadoop RPC. "millrace hadoop-conf DIR" points Spark and Flink at it.')
  await interrupted
  await exit(0)
}
