import type { ChildProcess } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { InputError } from '../../core/protocol/failure.js'
import { bundleJob, stopBundler } from '../../runtime/bundler/bundler.js'
import { takeCompiler } from '../roles.js'
import { describeCause } from '../views/failure.js'
import type { Compiled, CompiledProgram, CompileRequest, CompileResponse, Usage } from './messages.js'

const UNSETTLED_AWAIT_EXIT_CODE = 13

function describeEarlyExit(file: string, code: number | null, signal: string | null): string {
  if (code === UNSETTLED_AWAIT_EXIT_CODE) return `${file} never finishes loading: a top-level await cannot settle.`
  if (code !== null) return `${file} called process.exit(${code}) before its graph was built.`
  return `${file} was ended by ${signal} before its graph was built.`
}

function responseOf(child: ChildProcess, file: string): Promise<CompileResponse> {
  return new Promise((resolve, reject) => {
    child.on('message', (message: CompileResponse) => {
      // Some packages greet whatever parent they find on the channel.
      if (['compiled', 'program', 'usage', 'failed'].includes(message?.type)) resolve(message)
    })
    child.on('error', reject)
    child.on('close', (code, signal) => reject(new InputError(describeEarlyExit(file, code, signal))))
  })
}

/**
 * Bundles a job, which runs none of its code, while a child process starts, and has the child build the graph.
 * Whatever the job's code prints, leaves open or does to its process then stays out of this one.
 */
export async function compileFile(
  file: string,
  job: Omit<CompileRequest, 'bundlePath'>,
  onBundle?: (bundle: Uint8Array) => void,
): Promise<(Compiled | CompiledProgram | Usage) & { bundle: Uint8Array }> {
  const scratchDirectory = mkdtempSync(join(tmpdir(), 'millrace-'))
  const child = takeCompiler()
  const cleanUp = (): void => {
    child.kill('SIGKILL')
    rmSync(scratchDirectory, { recursive: true, force: true })
  }
  const ask = async (): Promise<Uint8Array> => {
    const bundle = await bundleJob(file, process.cwd()).finally(stopBundler)
    const bundlePath = join(scratchDirectory, 'bundle.mjs')
    writeFileSync(bundlePath, bundle)
    child.send({ ...job, bundlePath } satisfies CompileRequest)
    onBundle?.(bundle)
    return bundle
  }
  process.once('exit', cleanUp)
  try {
    const [bundle, response] = await Promise.all([ask(), responseOf(child, file)])
    if (response.type !== 'failed') return { ...response, bundle }
    const context = response.failure.kind === 'input' ? '' : `${file} failed while its graph was being built: `
    throw new InputError(context + describeCause(response.failure))
  } finally {
    process.off('exit', cleanUp)
    cleanUp()
  }
}
