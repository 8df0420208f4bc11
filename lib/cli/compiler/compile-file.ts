import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { InputError } from '../../protocol/failure.js'
import { takeCompiler } from '../roles.js'
import { describeCause } from '../views/failure.js'
import type { Compiled, CompiledProgram, CompileRequest, CompileResponse, Usage } from './messages.js'

const UNSETTLED_AWAIT_EXIT_CODE = 13

function describeEarlyExit(file: string, code: number | null, signal: string | null): string {
  if (code === UNSETTLED_AWAIT_EXIT_CODE) return `${file} never finishes loading: a top-level await cannot settle.`
  if (code !== null) return `${file} called process.exit(${code}) before its graph was built.`
  return `${file} was ended by ${signal} before its graph was built.`
}

/**
 * Bundles a job and builds its graph in a child process. Whatever the job's code prints, leaves open or does to its
 * process then stays out of this one, and the work overlaps with the start of a local cloud.
 */
export async function compileFile(
  job: Omit<CompileRequest, 'scratchDirectory'>,
): Promise<Compiled | CompiledProgram | Usage> {
  const { file } = job
  const scratchDirectory = mkdtempSync(join(tmpdir(), 'millrace-'))
  const child = takeCompiler()
  const cleanUp = (): void => {
    child.kill('SIGKILL')
    rmSync(scratchDirectory, { recursive: true, force: true })
  }
  process.once('exit', cleanUp)
  try {
    const response = await new Promise<CompileResponse>((resolve, reject) => {
      child.on('message', (message: CompileResponse) => {
        // Some packages greet whatever parent they find on the channel.
        if (['compiled', 'program', 'usage', 'failed'].includes(message?.type)) resolve(message)
      })
      child.on('error', reject)
      child.on('close', (code, signal) => reject(new InputError(describeEarlyExit(file, code, signal))))
      child.send({ ...job, scratchDirectory } satisfies CompileRequest)
    })
    if (response.type !== 'failed') return response
    const context = response.failure.kind === 'input' ? '' : `${file} failed while its graph was being built: `
    throw new InputError(context + describeCause(response.failure))
  } finally {
    process.off('exit', cleanUp)
    cleanUp()
  }
}
