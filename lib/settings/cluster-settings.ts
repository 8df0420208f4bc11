import { InputError } from '../protocol/failure.js'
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
    type: types.integer(1, 1000),
    default: '1000',
    meaning: 'Applications that may run or wait at once. One more fails, and says why.',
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

export type ClusterSettings = SettingValues<typeof clusterSettings>

export function parseClusterSettings(given: Readonly<Record<string, string>>): ClusterSettings {
  const settings = parseSettings(clusterSettings, given)
  if (settings.minimumAllocationMb > settings.maximumAllocationMb) {
    throw new InputError(
      `${clusterSettings.minimumAllocationMb.key} (${settings.minimumAllocationMb}) must not exceed ` +
        `${clusterSettings.maximumAllocationMb.key} (${settings.maximumAllocationMb}).`,
    )
  }
  return settings
}
