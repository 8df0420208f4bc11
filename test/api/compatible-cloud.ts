import { createRouter } from '../../lib/api/router.js'
import { controlPlaneOf } from '../../lib/control/control-plane.js'
import { handleEventBatch } from '../../lib/control/events/event-batch.js'
import { Stepper } from '../../lib/control/events/stepper.js'
import { FileStore } from '../../lib/control/files/file-store.js'
import type { LaunchRequest } from '../../lib/core/protocol/directive.js'
import { parseClusterSettings } from '../../lib/core/settings/cluster-settings.js'
import { createPorts } from '../../lib/platform/aws/ports.js'
import { startEmulators } from '../support/emulators.js'

export const ORIGIN = 'http://127.0.0.1:8088'

/** The router over the emulators. The test plays the queue, with `deliver`, and no worker runs. */
export async function startCompatibleCloud(settings: Record<string, string> = {}) {
  const emulators = await startEmulators()
  const queued: string[] = []
  const launches: LaunchRequest[] = []
  const send = async (body: string, delayMs = 0) => void (delayMs <= 0 && queued.push(body))
  const ports = { ...createPorts(emulators.environment), events: { send }, observe: () => {} }
  const cluster = parseClusterSettings(settings)
  const control = controlPlaneOf(ports, cluster)
  const files = new FileStore(ports)
  const router = createRouter(control, files)
  const driver = new Stepper(ports, { launch: async (request) => void launches.push(request) }, cluster)

  return {
    ports,
    control,
    files,
    router,
    launches,
    stop: () => emulators.stop(),
    async deliver() {
      while (queued.length > 0) {
        const messages = queued.splice(0).map((body) => ({ messageId: body, body }))
        await handleEventBatch(driver, ports, messages)
      }
    },
    /** A plain object is sent as JSON. */
    async call(method: string, path: string, sent?) {
      const body = sent?.constructor === Object ? JSON.stringify(sent) : sent
      const response = await router.request(new URL(path, ORIGIN), { method, body })
      const { status, headers } = response
      const isJson = headers.get('content-type')?.includes('json')
      return { status, headers, body: isJson ? await response.json() : await response.text() }
    },
  }
}

export type CompatibleCloud = Awaited<ReturnType<typeof startCompatibleCloud>>
