import { InputError } from '../core/protocol/failure.js'
import { clusterSettings, parseClusterSettings } from '../core/settings/cluster-settings.js'
import { jobSettings, parseJobSettings } from '../core/settings/job-settings.js'
import { isVariableKey } from '../core/settings/job-variables.js'
import { isQueueKey } from '../core/settings/queue-settings.js'
import { type Setting, types } from '../core/settings/setting.js'
import { suggestion } from '../core/settings/suggestion.js'
import { readSettingsFile, SETTINGS_FILE } from './settings-file.js'
import { variableSettings } from './variables.js'

type Scope = 'job' | 'cluster'

/** As text, by key. */
export type GivenSettings = Record<Scope, Record<string, string>>

export interface SettingFlags {
  define?: string[]
  env?: string[]
  parallelism?: string
  slots?: string
  fromSavepoint?: string
  allowNonRestoredState?: boolean
  queue?: string
  name?: string
  session?: string
  taskmanagerMemory?: string
  jobmanagerMemory?: string
  numExecutors?: string
  executorMemory?: string
  executorCores?: string
  driverMemory?: string
  driverCores?: string
  /** Spark's spelling of `define`. */
  conf?: string[]
}

const KNOWN = new Map<string, { scope: Scope; setting: Setting<unknown> }>()
for (const scope of ['job', 'cluster'] as const) {
  for (const setting of Object.values<Setting<unknown>>(scope === 'job' ? jobSettings : clusterSettings)) {
    for (const key of [setting.key, ...(setting.aliases ?? [])]) KNOWN.set(key, { scope, setting })
  }
}

const WHERE_TO_SET: Record<Scope, string> = {
  job: `is a setting of one job. Pass it to "millrace run", or put it in ${SETTINGS_FILE}.`,
  cluster: `is a setting of the whole cloud. Pass it to "millrace dev", or put it in ${SETTINGS_FILE}.`,
}

/** The keys of queues and variables hold their names, so they are checked with the whole set. */
function namedByUser(key: string): { scope: Scope; setting: Pick<Setting<unknown>, 'key' | 'type'> } | undefined {
  if (isVariableKey(key)) return { scope: 'job', setting: { key, type: { name: 'text', parse: String } } }
  return isQueueKey(key) ? { scope: 'cluster', setting: { key, type: types.text } } : undefined
}

/** Files the value under the setting's main key, so that the last one given wins whatever its spelling. */
function set(given: GivenSettings, key: string, text: string, what: string, only?: Scope): void {
  const known = KNOWN.get(key) ?? namedByUser(key)
  if (!known) throw new InputError(`Unknown setting "${key}".${suggestion(key, KNOWN.keys())}`)
  if (only && known.scope !== only) throw new InputError(`${key} ${WHERE_TO_SET[known.scope]}`)
  known.setting.type.parse(text, what)
  given[known.scope][known.setting.key] = text
}

/** Flink's flags read a bare number as megabytes, unlike its settings. */
const inMegabytes = (size: string | undefined): string | undefined => size?.replace(/^\d+$/, '$&m')

/** Weakest first: `millrace.yaml`, `-D`, then the flags that stand for a setting. `-D` may set only those of `scope`. */
export async function gatherSettings(scope: Scope, flags: SettingFlags, directory: string): Promise<GivenSettings> {
  const given: GivenSettings = { job: {}, cluster: {} }
  try {
    for (const [key, text] of await readSettingsFile(directory)) set(given, key, text, `Setting ${key}`)
  } catch (error) {
    throw new InputError(`${SETTINGS_FILE}: ${(error as Error).message}`)
  }
  for (const definition of [...(flags.conf ?? []), ...(flags.define ?? [])]) {
    const [, key, text] = /^([^=]+)=(.*)$/s.exec(definition) ?? []
    if (key === undefined || text === undefined) throw new InputError(`-D takes key=value, not "${definition}".`)
    set(given, key, text, `Setting ${key}`, scope)
  }
  Object.assign(given.job, variableSettings(flags.env ?? [], process.env))
  const shortcuts: [flag: string, setting: Setting<unknown>, text: string | undefined][] = [
    ['-p', jobSettings.parallelism, flags.parallelism],
    ['--slots', jobSettings.slotsPerTaskManager, flags.slots],
    ['-s', jobSettings.savepointPath, flags.fromSavepoint],
    ['--allow-non-restored-state', jobSettings.allowNonRestoredState, flags.allowNonRestoredState?.toString()],
    ['--queue', jobSettings.queue, flags.queue],
    ['--name', jobSettings.name, flags.name],
    ['--session', jobSettings.sessionId, flags.session],
    ['--taskmanager-memory', jobSettings.taskManagerMemoryMb, inMegabytes(flags.taskmanagerMemory)],
    ['--jobmanager-memory', jobSettings.masterMemoryMb, inMegabytes(flags.jobmanagerMemory)],
    ['--num-executors', jobSettings.executors, flags.numExecutors],
    ['--executor-memory', jobSettings.executorMemoryMb, flags.executorMemory],
    ['--executor-cores', jobSettings.executorCores, flags.executorCores],
    ['--driver-memory', jobSettings.driverMemoryMb, flags.driverMemory],
    ['--driver-cores', jobSettings.driverCores, flags.driverCores],
  ]
  for (const [flag, { key }, text] of shortcuts) {
    if (text?.trim() === '') throw new InputError(`${flag} needs a value, and was given an empty one.`)
    if (text !== undefined) set(given, key, text, flag)
  }
  // A flag beats the other spelling of its setting too, wherever that was given.
  if (flags.numExecutors !== undefined && flags.parallelism === undefined) delete given.job[jobSettings.parallelism.key]
  if (flags.slots !== undefined && flags.executorCores === undefined) delete given.job[jobSettings.executorCores.key]
  if (scope === 'job') parseJobSettings(given.job)
  parseClusterSettings(given.cluster)
  return given
}
