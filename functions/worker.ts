import type { WorkerServices } from '../lib/core/ports/worker.js'
import type { LaunchRequest } from '../lib/core/protocol/directive.js'
import { createLog } from '../lib/platform/aws/cloudwatch-log.js'
import { runWorker } from '../lib/runtime/container/run-worker.js'
import { createWorkerServices } from './wiring/worker-services.js'

let services: WorkerServices | undefined

export async function handler(request: LaunchRequest, context: { getRemainingTimeInMillis(): number }): Promise<void> {
  services ??= createWorkerServices(process.env)
  const { applicationId, containerId } = request
  createLog(process.env).info(`Invoked for ${containerId}.`, { event: 'worker-invoked', applicationId, containerId })
  const files = new URL('.', import.meta.url)
  await runWorker({ request, services, files, remainingMs: context.getRemainingTimeInMillis() })
}
