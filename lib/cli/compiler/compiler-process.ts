import { once } from 'node:events'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { bundleJob } from '../../bundle/bundler.js'
import { loadJob } from '../../bundle/loader.js'
import { describeFailure } from '../../engine/failure.js'
import { compileJob, describeArguments } from '../../sdk/compile.js'
import type { CompileRequest, CompileResponse } from './messages.js'

async function compile(request: CompileRequest): Promise<CompileResponse> {
  const { file, exportName, args, usageOnly, scratchDirectory } = request
  const bundle = await bundleJob(file, process.cwd())
  const bundlePath = join(scratchDirectory, 'bundle.mjs')
  await writeFile(bundlePath, bundle)
  const definition = await loadJob(bundlePath, exportName)
  if (usageOnly) return { type: 'usage', text: describeArguments(definition) }
  return { type: 'compiled', bundle, graph: compileJob(definition, args).graph }
}

/** Leaves as soon as the answer is out, whatever timers and sockets the job's module has opened. */
function answer(response: CompileResponse): void {
  process.stdout.write('', () => process.stderr.write('', () => process.send?.(response, () => process.exit())))
}

/** The child's side of `compileFile`. */
export async function serveCompiler(): Promise<void> {
  const [request] = await once(process, 'message')
  const fail = (error: unknown): void => answer({ type: 'failed', failure: describeFailure(error) })
  process.on('uncaughtException', fail).on('disconnect', () => process.exit())
  // The channel must not keep this process waiting on a top-level await that can never settle.
  process.channel?.unref()
  await compile(request).then(answer, fail)
}
