import { createWorkerServices } from '../lib/aws/worker-services.js'
import type { LaunchRequest } from '../lib/protocol/directive.js'
import type { WorkerServices } from '../lib/protocol/services.js'
import { runTaskManager } from '../lib/worker/task-manager.js'

let services: WorkerServices | undefined

export async function handler(request: LaunchRequest, context: { getRemainingTimeInMillis(): number }): Promise<void> {
  services ??= createWorkerServices(process.env)
  const threadUrl = new URL('./slot-thread.mjs', import.meta.url)
  await runTaskManager({ request, services, threadUrl, remainingMs: context.getRemainingTimeInMillis() })
}
