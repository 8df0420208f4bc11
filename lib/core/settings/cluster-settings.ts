import { InputError } from '../protocol/failure.js'
import { isQueueKey, parseQueues, type QueueConfiguration } from './queue-settings.js'
import { parseSettings, type Setting, type SettingValues, types } from './setting.js'

const megabytes = types.integer(128, 2 ** 31 - 1)
const count = types.integer(1, 1_000_000)

/** The settings of a whole deployment, as opposed to those of one job. */
export const clusterSettings = {
  memoryMb: {
    key: 'yarn.nodemanager.resource.memory-mb',
    type: megabytes,
    default: '65536',
    meaning: 'Memory, in MB, that all applications together may hold. The cloud counts as one node.',
  },
  vcores: {
    key: 'yarn.nodemanager.resource.cpu-vcores',
    type: count,
    default: '128',
    meaning: 'Vcores that all applications together may hold. A TaskManager takes one for each slot.',
  },
  minimumAllocationMb: {
    key: 'yarn.scheduler.minimum-allocation-mb',
    type: megabytes,
    default: '1024',
    meaning: "A container's memory is rounded up to a multiple of this.",
  },
  maximumAllocationMb: {
    key: 'yarn.scheduler.maximum-allocation-mb',
    type: megabytes,
    default: '10240',
    meaning: 'The most memory that one container may have.',
  },
  maximumAllocationVcores: {
    key: 'yarn.scheduler.maximum-allocation-vcores',
    type: count,
    default: '64',
    meaning: 'The most vcores that one container may have.',
  },
  maximumApplications: {
    key: 'yarn.scheduler.capacity.maximum-applications',
    type: types.integer(1, 10_000),
    default: '10000',
    meaning: 'Applications that may run or wait at once. One more fails, and says why.',
  },
  masterShare: {
    key: 'yarn.scheduler.capacity.maximum-am-resource-percent',
    type: types.number(0, 1),
    default: '0.1',
    meaning: "The fraction of a queue's memory that drivers and commands may hold. A queue's first one always starts.",
  },
  maximumPriority: {
    key: 'yarn.cluster.max-application-priority',
    type: types.integer(0, 2 ** 31 - 1),
    default: '100',
    meaning: 'A higher priority is cut to this.',
  },
  maxAttempts: {
    key: 'yarn.resourcemanager.am.max-attempts',
    type: types.integer(1, 1000),
    default: '2',
    meaning: 'The default and the cap for the failures of a driver or a command that fail its application.',
  },
  retentionMs: {
    key: 'yarn.log-aggregation.retain-seconds',
    type: {
      name: 'seconds',
      parse: (text: string, what: string): number => types.integer(60, 2 ** 31 - 1).parse(text, what) * 1000,
    },
    default: '604800',
    meaning:
      'How long an application is kept after it ends, with its log, results and retained checkpoint, and a bundle ' +
      'after its last use. Savepoints are kept for ever.',
  },
} as const satisfies Record<string, Setting<unknown>>

export type ClusterSettings = SettingValues<typeof clusterSettings> & { readonly queues: QueueConfiguration }

export function parseClusterSettings(given: Readonly<Record<string, string>>): ClusterSettings {
  const those = (ofQueues: boolean): Record<string, string> =>
    Object.fromEntries(Object.entries(given).filter(([key]) => isQueueKey(key) === ofQueues))
  const settings = parseSettings(clusterSettings, those(false))
  if (settings.minimumAllocationMb > settings.maximumAllocationMb) {
    throw new InputError(
      `${clusterSettings.minimumAllocationMb.key} (${settings.minimumAllocationMb}) must not exceed ` +
        `${clusterSettings.maximumAllocationMb.key} (${settings.maximumAllocationMb}).`,
    )
  }
  return { ...settings, queues: parseQueues(those(true)) }
}
