// The entry of the child process of `compileFile`.
import { once } from 'node:events'
import { jobExportName } from '../../core/bundle/format.js'
import { loadRunnable } from '../../runtime/bundler/loader.js'
import { recordPathUses } from '../../stream/connectors/storage/path-uses.js'
import { describeFailure } from '../../stream/failure.js'
import { parseArguments } from '../../stream/sdk/arguments.js'
import { compileJob, describeArguments } from '../../stream/sdk/compile.js'
import { isProgramDefinition, type ProgramDefinition } from '../../stream/sdk/program.js'
import type { CompileRequest, CompileResponse, ProgramJob } from './messages.js'

function jobsOf(program: ProgramDefinition, exportName: string): ProgramJob[] {
  return Object.entries(program.jobs).map(([name, definition]) => {
    const job = { name, exportName: jobExportName(exportName, name), usage: describeArguments(definition) }
    try {
      return { ...job, graph: compileJob(definition, []).graph }
    } catch (error) {
      return { ...job, unplanned: describeFailure(error).message }
    }
  })
}

async function compile({
  bundlePath,
  exportName,
  args,
  variables,
  usageOnly,
}: CompileRequest): Promise<CompileResponse> {
  Object.assign(process.env, variables)
  const paths = recordPathUses()
  const definition = await loadRunnable(bundlePath, exportName)
  if (usageOnly) return { type: 'usage', text: describeArguments(definition) }
  if (!isProgramDefinition(definition)) return { type: 'compiled', graph: compileJob(definition, args).graph, paths }
  parseArguments(definition.name, definition.args, args, 'Program')
  return { type: 'program', name: definition.name, jobs: jobsOf(definition, exportName), paths }
}

/** Leaves as soon as the answer is out, whatever timers and sockets the job's module has opened. */
function answer(response: CompileResponse): void {
  process.stdout.write('', () => process.stderr.write('', () => process.send?.(response, () => process.exit())))
}

process.on('disconnect', () => process.exit())
const [request] = await once(process, 'message')
const fail = (error: unknown): void => answer({ type: 'failed', failure: describeFailure(error) })
process.on('uncaughtException', fail)
// The channel must not keep this process waiting on a top-level await that can never settle.
process.channel?.unref()
await compile(request).then(answer, fail)
