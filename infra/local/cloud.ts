import { randomUUID } from 'node:crypto'
import { InputError } from '../../lib/core/protocol/failure.js'
import { type Cleanup, startOrUndo } from './cleanups.js'
import { type CloudRun, type Deployment, type LocalCloudOptions, startRun } from './cloud-run.js'
import { type CloudStatus, DISK_FULL_STATUS, STATUS_PATH } from './discovery.js'
import { isOutOfRoom } from './disk-room.js'
import { openFrontDoor } from './front-door.js'
import { openHome } from './home.js'
import { sendJson } from './loopback.js'
import { RoomWait } from './room-wait.js'
import { inheritedEnvironment } from './sandbox-environment.js'

export type { Deployment, LocalCloudOptions }

export interface LocalCloud {
  endpoint: string
  /** Resolves once every process is gone and the home is free. Running jobs resume with the home's next cloud. */
  stop(): Promise<void>
}

async function assemble(
  deployment: Deployment,
  options: LocalCloudOptions,
  onStop: (cleanup: Cleanup) => void,
): Promise<{ endpoint: string }> {
  // The terminal or the log may be on the disk that fills up.
  if (process.stderr.listenerCount('error') === 0) process.stderr.on('error', () => {})
  const inherited = inheritedEnvironment(process.env)
  const home = openHome(options.home)
  onStop(() => home.release())
  const door = await openFrontDoor(options.port)
  onStop(() => door.close())
  const { endpoint } = door
  const site = { home, endpoint, inherited }

  let run: CloudRun = await startRun(deployment, options, site)
  const { yarnRpcPort } = run.status()
  const wait = new RoomWait(home.data)
  const stopping = new AbortController()
  const outlastFullDisks = async (): Promise<void> => {
    while (await wait.untilFull(run.diskFull, stopping.signal)) {
      await run.stop()
      const again = { ...options, yarnRpcPort, dormant: !run.isAwake() }
      const used = { ...site, home: { ...home, isNew: false } }
      run = (await wait.startWithRoom(() => startRun(deployment, again, used), stopping.signal)) ?? run
    }
  }
  const outlasting = outlastFullDisks()
  onStop(async () => {
    home.withdraw()
    door.close()
    stopping.abort()
    await outlasting
    await run.stop()
  })

  const address = { id: randomUUID(), pid: process.pid, endpoint, yarnRpcPort }
  const status = (): CloudStatus => ({ ...run.status(), ...address, variables: Object.keys(inherited) })
  door.serve(async (request, response) => {
    if (request.url === STATUS_PATH) sendJson(response, 200, status())
    else if (!run.diskFull.aborted) await run.serve(request, response)
    else {
      const error = { code: 'unavailable', message: wait.explanation }
      sendJson(response.setHeader('retry-after', '1'), DISK_FULL_STATUS, { error })
    }
  })
  home.publish(address)
  return { endpoint }
}

/** Runs a deployment in this process, whose AWS_ variables then point at the emulated services for good. */
export function startCloud(deployment: Deployment, options: LocalCloudOptions): Promise<LocalCloud> {
  return startOrUndo((onStop) => assemble(deployment, options, onStop)).catch((error: unknown) => {
    if (!isOutOfRoom(error)) throw error
    throw new InputError(
      `The disk under ${options.home} is full (${error.message}), so the local cloud cannot start. ` +
        'Its data is whole. Free some space.',
    )
  })
}
