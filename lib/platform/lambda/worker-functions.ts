import type { Variables } from '../../core/settings/variables.js'

/** A function's memory is fixed, so the one worker bundle is deployed in several sizes. */
export interface WorkerFunction {
  name: string
  memoryMb: number
}

/** Smallest first. MILLRACE_WORKER_FUNCTIONS lists them as `<MB>=<name>`, with spaces between. */
export function workerFunctionsOf(environment: Variables): WorkerFunction[] {
  return [...(environment.MILLRACE_WORKER_FUNCTIONS ?? '').matchAll(/(\d+)=(\S+)/g)]
    .map(([, memoryMb, name = '']) => ({ name, memoryMb: Number(memoryMb) }))
    .sort((a, b) => a.memoryMb - b.memoryMb)
}
