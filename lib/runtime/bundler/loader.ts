import { open } from 'node:fs/promises'
import { pathToFileURL } from 'node:url'
import { checkBundleFormat, HEADER_BYTES, jobExportName, SDK_SYMBOL } from '../../core/bundle/format.js'
import { InputError } from '../../core/protocol/failure.js'
import * as sdk from '../../stream/sdk/index.js'
import { isJobDefinition, type JobDefinition } from '../../stream/sdk/job.js'
import { isProgramDefinition, type ProgramDefinition } from '../../stream/sdk/program.js'

async function readHeader(path: string): Promise<Uint8Array> {
  const file = await open(path)
  try {
    const { buffer, bytesRead } = await file.read(new Uint8Array(HEADER_BYTES), 0, HEADER_BYTES, 0)
    return buffer.subarray(0, bytesRead)
  } finally {
    await file.close()
  }
}

export type Runnable = JobDefinition | ProgramDefinition

const isRunnable = (value: unknown): value is Runnable => isJobDefinition(value) || isProgramDefinition(value)

/** By export name. A program's jobs are there too, as `<export>.<job>`. */
function runnablesOf(module: Record<string, unknown>): Map<string, Runnable> {
  // All that a CommonJS module exports arrives as the properties of its default export.
  const commonJs = typeof module.default === 'object' && !isRunnable(module.default) ? module.default : null
  const found = new Map<string, Runnable>()
  for (const [name, value] of [...Object.entries(commonJs ?? {}), ...Object.entries(module)]) {
    if (isRunnable(value)) found.set(name, value)
    if (!isProgramDefinition(value)) continue
    for (const [job, definition] of Object.entries(value.jobs)) found.set(jobExportName(name, job), definition)
  }
  return found
}

function missingExport(exportName: string, exists: boolean, jobs: string[]): InputError {
  const wanted = exportName === 'default' ? 'default export' : `export "${exportName}"`
  const problem = exists ? `The file's ${wanted} is not a job.` : `The file has no ${wanted}.`
  return new InputError(
    jobs.length === 0
      ? `${problem} It exports no job at all. Write: export default defineJob('name', (env) => { ... })`
      : `${problem} The jobs it exports are: ${jobs.join(', ')}. Choose one with -c, as in -c ${jobs[0]}.`,
  )
}

/** Runs the bundle's top-level code, and gives what it exports under that name. The path must end in `.mjs`. */
export async function loadRunnable(bundlePath: string, exportName: string): Promise<Runnable> {
  checkBundleFormat(await readHeader(bundlePath))
  Reflect.set(globalThis, Symbol.for(SDK_SYMBOL), sdk)
  process.setSourceMapsEnabled(true)
  const module: Record<string, unknown> = await import(/* @vite-ignore */ pathToFileURL(bundlePath).href)
  const runnables = runnablesOf(module)
  const runnable = runnables.get(exportName)
  if (!runnable) throw missingExport(exportName, exportName in module, [...runnables.keys()])
  return runnable
}

export async function loadJob(bundlePath: string, exportName: string): Promise<JobDefinition> {
  const runnable = await loadRunnable(bundlePath, exportName)
  if (!isProgramDefinition(runnable)) return runnable
  const jobs = Object.keys(runnable.jobs).map((job) => jobExportName(exportName, job))
  throw new InputError(`"${runnable.name}" is a program, and needs a driver. Its jobs are: ${jobs.join(', ')}.`)
}
