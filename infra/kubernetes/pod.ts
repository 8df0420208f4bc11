// The image's entry point. Its argument is the pod's role.

import { createWorkerServices } from '../../functions/wiring/worker-services.js'
import type { LaunchRequest } from '../../lib/core/protocol/directive.js'
import { required } from '../../lib/core/settings/variables.js'
import { runWorker } from '../../lib/runtime/container/run-worker.js'

const files = new URL('.', import.meta.url)
const terminating = new AbortController()
for (const signal of ['SIGTERM', 'SIGINT'])
  process.on(signal, () => terminating.abort('its pod was deleted or evicted'))

function runContainer(request: LaunchRequest): Promise<void> {
  return runWorker({ request, services: createWorkerServices(process.env), files, terminating: terminating.signal })
}

async function run(role: string | undefined): Promise<void> {
  if (role === 'taskmanager') return runContainer(JSON.parse(required(process.env, 'MILLRACE_LAUNCH_REQUEST')))
  if (role !== 'jobmanager') {
    throw new Error('This image is started by "millrace run -t kubernetes-application", as jobmanager or taskmanager.')
  }
  // A file of its own, so that a TaskManager loads neither the router nor the Kubernetes client.
  const { runJobManagerPod }: typeof import('./jobmanager-pod.js') = await import(
    new URL('jobmanager-pod.mjs', files).href
  )
  return runJobManagerPod({ environment: process.env, runDriver: runContainer, terminating: terminating.signal })
}

try {
  await run(process.argv[2])
  process.exit(0)
} catch (error) {
  // Kubernetes keeps the end of this as the pod's reason, so the message comes last.
  const { stack, message } = error as Error
  process.stderr.write(`${stack}\n${message}\n`, () => process.exit(1))
}
