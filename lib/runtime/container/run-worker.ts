import { runTaskManager } from '../taskmanager/task-manager.js'
import type { ContainerOptions } from './container.js'

export interface WorkerOptions extends ContainerOptions {
  /** The folder of the built `slot-thread.mjs`, `process.mjs` and `driver.mjs`. */
  files: URL
}

/** Runs a container of any role. What runs a process is a file of its own, which a TaskManager's cold start never reads. */
export async function runWorker({ files, ...options }: WorkerOptions): Promise<void> {
  if (!options.request.master) {
    const diskMb = Number(process.env.MILLRACE_DISK_MB) || undefined
    return runTaskManager({ ...options, diskMb, threadUrl: new URL('slot-thread.mjs', files) })
  }
  const { runProcess }: typeof import('../processes/run-process.js') = await import(new URL('process.mjs', files).href)
  return runProcess({ ...options, driverUrl: new URL('driver.mjs', files) })
}
