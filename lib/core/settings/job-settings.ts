import { applicationSettings, withOverheadMb } from './application-settings.js'
import { isVariableKey, variablesIn } from './job-variables.js'
import type { ClusterAddress } from './platform-profile.js'
import { PLATFORM_NAMES, type PlatformName, platformSettings, platforms } from './platforms.js'
import { recoverySettings } from './recovery-settings.js'
import { parseSettings, type Setting, type SettingValues, types } from './setting.js'

/** Flink's upper bound on the number of key groups, and so on parallelism. */
export const PARALLELISM_LIMIT = 32_768

export const jobSettings = {
  name: {
    key: 'pipeline.name',
    aliases: ['yarn.application.name', 'spark.app.name'],
    type: types.text,
    meaning: 'A name in place of the one in `defineJob`.',
  },
  parallelism: {
    key: 'parallelism.default',
    type: types.integer(1, PARALLELISM_LIMIT),
    default: '1',
    meaning: 'Parallelism where neither the operator nor the job sets one. `-p` overrides it.',
  },
  maxParallelism: {
    key: 'pipeline.max-parallelism',
    type: types.integer(1, PARALLELISM_LIMIT),
    meaning:
      'The number of key groups, fixed for the life of the state. By default 1.5 × the highest parallelism, ' +
      'rounded up to a power of two, and at least 128.',
  },
  chaining: {
    key: 'pipeline.operator-chaining.enabled',
    aliases: ['pipeline.operator-chaining'],
    type: types.boolean,
    default: 'true',
    meaning: 'Run neighbouring operators in one task, with no exchange between them.',
  },
  watermarkIntervalMs: {
    key: 'pipeline.auto-watermark-interval',
    type: types.durationMs(0),
    default: '200ms',
    meaning: 'Time between periodic watermarks. 0 turns them off.',
  },
  runtimeMode: {
    key: 'execution.runtime-mode',
    type: types.choice(['STREAMING', 'BATCH', 'AUTOMATIC']),
    default: 'STREAMING',
    meaning:
      'In BATCH, rolling aggregates emit only their final values and no record is late. ' +
      'AUTOMATIC means BATCH when every source is bounded.',
  },
  bufferTimeoutMs: {
    key: 'execution.buffer-timeout.interval',
    aliases: ['execution.buffer-timeout'],
    type: types.durationMs(0),
    default: '100ms',
    meaning: 'How long records may wait for a batch to fill. Lower it for latency; raise it for fewer requests.',
  },
  slotsPerTaskManager: {
    key: 'taskmanager.numberOfTaskSlots',
    type: types.integer(1, 64),
    default: '1',
    meaning: 'Slots, and so threads, in each TaskManager. `--slots` sets it.',
  },
  taskManagerMemoryMb: {
    key: 'taskmanager.memory.process.size',
    type: types.memoryMb,
    default: '2048m',
    meaning: "Memory of each TaskManager's container. Its slots get equal shares as their heap limits.",
  },
  stateCacheBytes: {
    key: 'state.cache.size',
    type: types.sizeBytes,
    meaning: "How much of each slot's heap holds keyed state. By default a quarter. The rest of the state is in files.",
  },
  stateDiskBytes: {
    key: 'state.cache.disk-size',
    type: types.sizeBytes,
    meaning: "How much of a TaskManager's disk holds copies of the job's state files. By default most of what is free.",
  },
  ...recoverySettings,
  ...applicationSettings,
  ...platformSettings,
} as const satisfies Record<string, Setting<unknown>>

export type JobSettings = SettingValues<typeof jobSettings> & { variables: Record<string, string> }

/** Spark's executor settings are turned into Flink's here, so nothing else has to know both. */
export function parseJobSettings(given: Readonly<Record<string, string>>): JobSettings {
  const settings = parseSettings(
    jobSettings,
    Object.fromEntries(Object.entries(given).filter(([key]) => !isVariableKey(key))),
  )
  const { executors, executorCores, executorMemoryMb, executorOverheadMb } = settings
  const slotsPerTaskManager = executorCores ?? settings.slotsPerTaskManager
  const followsExecutors = executors !== undefined && !(jobSettings.parallelism.key in given)
  return {
    ...settings,
    variables: variablesIn(given),
    slotsPerTaskManager,
    parallelism: followsExecutors ? executors * slotsPerTaskManager : settings.parallelism,
    taskManagerMemoryMb:
      executorMemoryMb === undefined
        ? settings.taskManagerMemoryMb
        : withOverheadMb(executorMemoryMb, executorOverheadMb),
  }
}

/** The dedicated cluster that the settings ask for. Without one, an application runs on the deployment's functions. */
export function clusterAskedFor(
  settings: JobSettings,
): (ClusterAddress & { platform: PlatformName; timeoutMs: number }) | undefined {
  for (const platform of PLATFORM_NAMES) {
    const cluster = platforms[platform].clusterOf(settings)
    if (cluster) return { platform, ...cluster }
  }
  return undefined
}
