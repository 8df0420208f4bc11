import { checkGraphSize } from '../../core/graph/graph-size.js'
import { type Plan, planJob } from '../../core/graph/plan.js'
import { InputError } from '../../core/protocol/failure.js'
import { jobSettings, parseJobSettings } from '../../core/settings/job-settings.js'
import type { PlatformName } from '../../core/settings/platforms.js'
import type { PathUse } from '../../stream/connectors/storage/path-uses.js'
import { compileFile } from '../compiler/compile-file.js'
import type { ProgramJob } from '../compiler/messages.js'
import { type Mode, type ModeFlags, modeOf, platformOf, settingsForTarget } from '../modes.js'
import { printLines } from '../output.js'
import { gatherSettings, type SettingFlags } from '../settings.js'

export interface JobFlags extends SettingFlags, ModeFlags {
  export: string
  master?: string
}

/** What the flags say, before the file is read. */
export interface Intent {
  mode: Mode | undefined
  /** Of a dedicated cluster. */
  platform: PlatformName | undefined
  settings: Record<string, string>
}

export interface Prepared extends Intent {
  name: string
  bundle: Uint8Array
  args: string[]
  /** The local paths that it names. */
  paths: PathUse[]
  /** Of a plain job. What a program runs is known only to its driver. */
  plan?: Plan
  /** Of a program. */
  jobs?: ProgramJob[]
  /** Of a `local://` job, which has neither of those. */
  imageFile?: string
}

/** Slow work that is worth starting while the job is still being compiled. */
export interface HeadStart {
  /** The flags are good. */
  onIntent(intent: Intent): void
  onBundle(bundle: Uint8Array): void
}

/** All that `run` and `plan` share. Gives nothing if the job's arguments asked for help, which it has then printed. */
export async function prepareJob(
  file: string,
  jobArguments: string[],
  flags: JobFlags,
  headStart?: HeadStart,
): Promise<Prepared | undefined> {
  if (flags.master !== undefined && flags.master !== 'yarn') {
    throw new InputError(`--master takes only yarn, not "${flags.master}". To submit somewhere else, use --endpoint.`)
  }
  const settings = settingsForTarget(flags, (await gatherSettings('job', flags, '.')).job)
  const intent = {
    mode: modeOf(flags, settings[jobSettings.sessionId.key]),
    platform: platformOf(flags),
    settings,
  }
  const args = jobArguments[0] === '--' ? jobArguments.slice(1) : jobArguments
  if (file.startsWith('local:')) return (await import('../dedicated/image-job.js')).imageJob(file, args, intent)
  const parsed = parseJobSettings(settings)
  const { variables } = parsed
  const usageOnly = args.includes('--help') || args[0] === '-h'
  const early = usageOnly ? undefined : headStart
  const compiling = compileFile(file, { exportName: flags.export, args, variables, usageOnly }, early?.onBundle)
  early?.onIntent(intent)
  const compiled = await compiling
  if (compiled.type === 'usage') {
    await printLines([compiled.text.trimEnd()])
    return undefined
  }
  const common = { ...intent, bundle: compiled.bundle, args, paths: compiled.paths }
  if (compiled.type === 'program') return { ...common, name: parsed.name ?? compiled.name, jobs: compiled.jobs }
  checkGraphSize(compiled.graph, parsed)
  const plan = planJob(compiled.graph, parsed)
  return { ...common, name: plan.name, plan }
}
