import { open } from 'node:fs/promises'
import { pathToFileURL } from 'node:url'
import { InputError } from '../protocol/failure.js'
import * as sdk from '../sdk/index.js'
import { isJobDefinition, type JobDefinition } from '../sdk/job.js'
import { checkBundleFormat, HEADER_BYTES, SDK_SYMBOL } from './format.js'

async function readHeader(path: string): Promise<Uint8Array> {
  const file = await open(path)
  try {
    const { buffer, bytesRead } = await file.read(new Uint8Array(HEADER_BYTES), 0, HEADER_BYTES, 0)
    return buffer.subarray(0, bytesRead)
  } finally {
    await file.close()
  }
}

function jobsOf(module: Record<string, unknown>): Map<string, JobDefinition> {
  // All that a CommonJS module exports arrives as the properties of its default export.
  const commonJs = typeof module.default === 'object' && !isJobDefinition(module.default) ? module.default : null
  const jobs = new Map<string, JobDefinition>()
  for (const [name, value] of [...Object.entries(commonJs ?? {}), ...Object.entries(module)]) {
    if (isJobDefinition(value)) jobs.set(name, value)
  }
  return jobs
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

/** Runs the bundle's top-level code, and gives the job that it exports under that name. The path must end in `.mjs`. */
export async function loadJob(bundlePath: string, exportName: string): Promise<JobDefinition> {
  checkBundleFormat(await readHeader(bundlePath))
  Reflect.set(globalThis, Symbol.for(SDK_SYMBOL), sdk)
  process.setSourceMapsEnabled(true)
  const module: Record<string, unknown> = await import(/* @vite-ignore */ pathToFileURL(bundlePath).href)
  const jobs = jobsOf(module)
  const job = jobs.get(exportName)
  if (!job) throw missingExport(exportName, exportName in module, [...jobs.keys()])
  return job
}
