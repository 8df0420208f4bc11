import { type Setting, type SettingType, type SettingValues, types } from './setting.js'

const MAX_INTEGER = 2 ** 31 - 1
const LEAST_OVERHEAD_MB = 384

/** Spark reads a bare number as megabytes. */
const sparkMemoryMb: SettingType<number> = {
  name: 'size',
  parse: (text: string, what: string): number => types.memoryMb.parse(/^\d+$/.test(text) ? `${text}m` : text, what),
}

export const withOverheadMb = (memoryMb: number, overheadMb: number | undefined): number =>
  memoryMb + (overheadMb ?? Math.max(Math.floor(memoryMb / 10), LEAST_OVERHEAD_MB))

/** Of a driver's container, overhead included. */
export const driverMemoryMbOf = (settings: SettingValues<typeof applicationSettings>): number =>
  settings.masterMemoryMb ?? withOverheadMb(settings.driverMemoryMb, settings.driverOverheadMb)

/** The job settings that concern the application around the job: its queue, its master and its TaskManagers. */
export const applicationSettings = {
  sessionId: {
    key: 'yarn.application.id',
    type: types.text,
    meaning: 'The session to run the job in.',
  },
  queue: {
    key: 'yarn.application.queue',
    aliases: ['spark.yarn.queue'],
    type: types.text,
    default: 'default',
    meaning: 'The queue to run in. `-yqu` sets it.',
  },
  priority: {
    key: 'yarn.application.priority',
    aliases: ['spark.yarn.priority'],
    type: types.integer(-1, MAX_INTEGER),
    default: '-1',
    meaning: "Within a queue, higher priorities are served first. -1 takes the queue's default.",
  },
  applicationType: {
    key: 'yarn.application.type',
    aliases: ['spark.yarn.applicationType'],
    type: types.text,
    default: 'Millrace',
    meaning: 'A label for lists, cut to 20 characters.',
  },
  tags: {
    key: 'yarn.tags',
    aliases: ['spark.yarn.tags'],
    type: { name: 'list', parse: (text: string): string[] => text.split(',') },
    meaning: 'Labels for lists, with commas between them: at most 10, of 100 characters each.',
  },
  maxAttempts: {
    key: 'yarn.application-attempts',
    aliases: ['spark.yarn.maxAppAttempts'],
    type: types.integer(-1, MAX_INTEGER),
    meaning:
      'Failures of a driver that fail its application. `yarn.resourcemanager.am.max-attempts` is the default and the cap.',
  },
  failuresValidityIntervalMs: {
    key: 'yarn.application-attempt-failures-validity-interval',
    aliases: ['spark.yarn.am.attemptFailuresValidityInterval'],
    type: types.durationMs(-1),
    default: '10s',
    meaning: "How long a driver's failure counts. With -1, for ever.",
  },
  keepContainers: {
    key: 'yarn.keep-containers-across-application-attempts',
    type: types.boolean,
    default: 'true',
    meaning: 'Let jobs run on while a failed driver is replaced. Otherwise they resume from their checkpoints.',
  },
  idleTimeoutMs: {
    key: 'resourcemanager.taskmanager-timeout',
    type: types.durationMs(0),
    default: '30s',
    meaning: 'How long a session or a driver keeps a TaskManager that has nothing to run.',
  },
  maxSlots: {
    key: 'slotmanager.number-of-slots.max',
    type: types.integer(1, MAX_INTEGER),
    meaning: "The most slots that the jobs of a session or a driver may hold at once. By default, the queue's maximum.",
  },
  masterMemoryMb: {
    key: 'jobmanager.memory.process.size',
    type: types.memoryMb,
    meaning: "Memory of a driver's container, overhead included, in place of `spark.driver.memory`.",
  },
  driverMemoryMb: {
    key: 'spark.driver.memory',
    type: sparkMemoryMb,
    default: '1g',
    meaning: 'Memory of a driver in a container, before overhead.',
  },
  driverOverheadMb: {
    key: 'spark.driver.memoryOverhead',
    type: sparkMemoryMb,
    meaning: 'Added to `spark.driver.memory`. By default a tenth of it, and at least 384 MB.',
  },
  driverCores: {
    key: 'spark.driver.cores',
    aliases: ['yarn.appmaster.vcores'],
    type: types.integer(1, 64),
    default: '1',
    meaning: "Vcores of a driver's container.",
  },
  executors: {
    key: 'spark.executor.instances',
    type: types.integer(1, 256),
    meaning: 'Unless `parallelism.default` is given, sets it to fill this many TaskManagers.',
  },
  executorCores: {
    key: 'spark.executor.cores',
    type: types.integer(1, 64),
    meaning: 'In place of `taskmanager.numberOfTaskSlots`.',
  },
  executorMemoryMb: {
    key: 'spark.executor.memory',
    type: sparkMemoryMb,
    meaning: 'With its overhead, in place of `taskmanager.memory.process.size`.',
  },
  executorOverheadMb: {
    key: 'spark.executor.memoryOverhead',
    type: sparkMemoryMb,
    meaning: 'Added to `spark.executor.memory`. By default a tenth of it, and at least 384 MB.',
  },
} as const satisfies Record<string, Setting<unknown>>
