import { createWorkerServices } from '../lib/aws/worker-services.js'
import type { LaunchRequest } from '../lib/protocol/directive.js'
import type { WorkerServices } from '../lib/protocol/services.js'
import { createLog } from '../lib/telemetry/log.js'
import { runWorker } from '../lib/worker/run-worker.js'

let services: WorkerServices | undefined

export async function handler(request: LaunchRequest, context: { getRemainingTimeInMillis(): number }): Promise<void> {
  services ??= createWorkerServices(process.env)
  const { applicationId, containerId } = request
  createLog(process.env).info(`Invoked for ${containerId}.`, { event: 'worker-invoked', applicationId, containerId })
  const files = new URL('.', import.meta.url)
  await runWorker({ request, services, files, remainingMs: context.getRemainingTimeInMillis() })
}
