import { runTaskManager } from '../taskmanager/task-manager.js'
import type { ContainerOptions } from './container.js'

export interface WorkerOptions extends ContainerOptions {
  /** The folder of the built `slot-thread.mjs`, `master.mjs` and `driver.mjs`. */
  files: URL
}

/** Runs a container of any role. A master's code is a file of its own, which a TaskManager's cold start never reads. */
export async function runWorker({ files, ...options }: WorkerOptions): Promise<void> {
  if (!options.request.master) return runTaskManager({ ...options, threadUrl: new URL('slot-thread.mjs', files) })
  const { runMaster }: typeof import('../processes/workloads.js') = await import(new URL('master.mjs', files).href)
  return runMaster({ ...options, driverUrl: new URL('driver.mjs', files) })
}
