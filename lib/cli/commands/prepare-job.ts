import { type Plan, planJob } from '../../graph/plan.js'
import { checkGraphSize } from '../../http/native/graph-size.js'
import { InputError } from '../../protocol/failure.js'
import { parseJobSettings } from '../../settings/job-settings.js'
import { compileFile } from '../compiler/compile-file.js'
import { printLines } from '../output.js'
import { gatherSettings, type SettingFlags } from '../settings.js'

const TARGETS = ['per-job', 'yarn-per-job']

export interface JobFlags extends SettingFlags {
  target: string
  export: string
}

export interface PreparedJob {
  bundle: Uint8Array
  args: string[]
  settings: Record<string, string>
  plan: Plan
}

/**
 * All that `run` and `plan` share. Gives nothing if the job's arguments asked for help, which it has then printed.
 * `whileCompiling` is for slow work that is worth starting once the flags are known to be good.
 */
export async function prepareJob(
  file: string,
  jobArguments: string[],
  flags: JobFlags,
  whileCompiling?: () => void,
): Promise<PreparedJob | undefined> {
  if (!TARGETS.includes(flags.target)) {
    throw new InputError(`Deployment mode "${flags.target}" is not supported. -t takes ${TARGETS.join(' or ')}.`)
  }
  const { job: settings } = await gatherSettings('job', flags, '.')
  const args = jobArguments[0] === '--' ? jobArguments.slice(1) : jobArguments
  const usageOnly = args.includes('--help') || args[0] === '-h'
  const compiling = compileFile({ file, exportName: flags.export, args, usageOnly })
  if (!usageOnly) whileCompiling?.()
  const compiled = await compiling
  if (compiled.type === 'usage') {
    await printLines([compiled.text.trimEnd()])
    return undefined
  }
  const jobSettings = parseJobSettings(settings)
  checkGraphSize(compiled.graph, jobSettings)
  return { bundle: compiled.bundle, args, settings, plan: planJob(compiled.graph, jobSettings) }
}
