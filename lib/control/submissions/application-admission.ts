import type { ContainerSpec, DedicatedCluster, Workers } from '../../core/lifecycle/model.js'
import { type AdmittedApplication, newMaster } from '../../core/lifecycle/submission.js'
import type { DriverProgram } from '../../core/protocol/container-process.js'
import { InputError } from '../../core/protocol/failure.js'
import type { CommandSubmission, LaunchContext } from '../../core/protocol/requests.js'
import {
  DEFAULT_QUEUE,
  describeUnknown,
  findLeaf,
  leafQueue,
  type Queue,
  rootQueue,
} from '../../core/scheduler/queues.js'
import { NOTHING, plus, type Resources } from '../../core/scheduler/resources.js'
import { checkFit, mostTaskManagers, sizeContainer } from '../../core/scheduler/sizing.js'
import { driverMemoryMbOf } from '../../core/settings/application-settings.js'
import type { ClusterSettings } from '../../core/settings/cluster-settings.js'
import { clusterAskedFor, type JobSettings, parseJobSettings } from '../../core/settings/job-settings.js'
import { checkLength, checkSize, MAX_PROGRAM_BYTES } from './admission.js'

const MAX_TYPE_LENGTH = 20
const MAX_TAGS = 10
const MAX_TAG_LENGTH = 100
const MAX_LOCAL_RESOURCES = 100
const LARGER_QUEUE = 'Ask for less, or submit to a larger queue.'

type Labels = Pick<AdmittedApplication, 'name' | 'type' | 'user' | 'tags'>

/** As in YARN, a long type is cut and tags are kept in lower case. */
function labelsOf(name: string, type: string, user: string = 'anonymous', given: string[] = []): Labels {
  checkLength("The application's name", name)
  checkLength("The user's name", user)
  const tags = [...new Set(given.map((tag) => tag.trim().toLowerCase()).filter(Boolean))]
  if (tags.length > MAX_TAGS) throw new InputError(`There are ${tags.length} tags, and the limit is ${MAX_TAGS}.`)
  for (const tag of tags) checkLength('A tag', tag, MAX_TAG_LENGTH)
  return { name, type: type.slice(0, MAX_TYPE_LENGTH), user, tags }
}

export function priorityIn(queue: Queue | undefined, cluster: ClusterSettings, asked: number = -1): number {
  if (!Number.isInteger(asked)) throw new InputError(`A priority is a whole number, not ${asked}.`)
  return Math.min(asked < 0 ? (queue?.defaultPriority ?? 0) : asked, cluster.maximumPriority)
}

const attemptsUnder = ({ maxAttempts: cap }: ClusterSettings, asked: number = 0): number =>
  asked >= 1 && asked <= cap ? Math.floor(asked) : cap

function containerSpecOf(slots: number, memoryMb: number, size: Resources, settings: JobSettings): ContainerSpec {
  const { heartbeatIntervalMs, heartbeatTimeoutMs, registrationTimeoutMs } = settings
  if (heartbeatIntervalMs * 2 > heartbeatTimeoutMs) {
    throw new InputError(
      `heartbeat.timeout (${heartbeatTimeoutMs} ms) must be at least twice heartbeat.interval ` +
        `(${heartbeatIntervalMs} ms), or healthy workers would lose their leases.`,
    )
  }
  return { slots, memoryMb, size, heartbeatIntervalMs, heartbeatTimeoutMs, registrationTimeoutMs }
}

export function maxSlotsIn(queue: Queue, { spec, allowedSlots }: Omit<Workers, 'maxSlots'>, master: Resources): number {
  return Math.min(mostTaskManagers(spec.size, queue, master) * spec.slots, allowedSlots ?? Number.POSITIVE_INFINITY)
}

/** The limit on one container is that of a function. In a dedicated cluster it is whatever a node can hold. */
const limitsFor = (cluster: ClusterSettings, dedicated: DedicatedCluster | undefined): ClusterSettings =>
  dedicated ? { ...cluster, maximumAllocationMb: cluster.memoryMb } : cluster

/** What per-job, session and driver applications have in common. */
function admitWorkers(
  cluster: ClusterSettings,
  kind: 'per-job' | 'session' | 'driver',
  {
    name,
    user,
    settings,
    master = NOTHING,
  }: { name: string; user?: string; settings: JobSettings; master?: Resources },
): AdmittedApplication & { workers: Workers } {
  const queue = leafQueue(cluster, settings.queue)
  const { taskManagerMemoryMb: memoryMb, slotsPerTaskManager: slots, executorMemoryMb } = settings
  const subject = `${{ 'per-job': 'Job', session: 'Session', driver: 'Application' }[kind]} "${name}"`
  const dedicatedCluster = kind === 'per-job' ? undefined : clusterAskedFor(settings)
  const size = sizeContainer({ memoryMb, vcores: slots }, limitsFor(cluster, dedicatedCluster), {
    asks: `${subject} asks for TaskManagers`,
    memoryAdvice: executorMemoryMb
      ? 'That includes the overhead. Lower spark.executor.memory.'
      : 'Lower taskmanager.memory.process.size.',
    vcoresAdvice: 'Each slot takes one. Lower --slots.',
  })
  const isShared = kind !== 'per-job'
  const needs = `To run a job, ${kind === 'driver' ? 'the driver and ' : ''}one TaskManager would need`
  if (isShared) checkFit(needs, plus(size, master), queue, LARGER_QUEUE)
  const workers = {
    spec: containerSpecOf(slots, memoryMb, size, settings),
    idleTimeoutMs: isShared ? settings.idleTimeoutMs : 0,
    allowedSlots: settings.maxSlots,
  }
  return {
    kind,
    ...labelsOf(name, settings.applicationType, user, settings.tags),
    queue: queue.name,
    priority: priorityIn(queue, cluster, settings.priority),
    workers: { ...workers, maxSlots: maxSlotsIn(queue, workers, master) },
    dedicatedCluster,
  }
}

export function admitPerJob(
  cluster: ClusterSettings,
  name: string,
  settings: JobSettings,
  user: string | undefined,
): AdmittedApplication {
  return admitWorkers(cluster, 'per-job', { name, user, settings })
}

export function admitSession(
  cluster: ClusterSettings,
  given: Record<string, string>,
  user?: string,
): AdmittedApplication {
  checkSize("The session's settings take", given, MAX_PROGRAM_BYTES)
  const settings = parseJobSettings(given)
  return admitWorkers(cluster, 'session', { name: settings.name ?? 'session', user, settings })
}

export function admitDriver(
  cluster: ClusterSettings,
  program: DriverProgram,
  definitionId: string,
  user?: string,
): AdmittedApplication {
  checkSize("The driver's arguments and settings take", program, MAX_PROGRAM_BYTES)
  const settings = parseJobSettings(program.settings)
  const name = settings.name ?? program.exportName
  const memoryMb = driverMemoryMbOf(settings)
  const size = sizeContainer(
    { memoryMb, vcores: settings.driverCores },
    limitsFor(cluster, clusterAskedFor(settings)),
    {
      asks: `Application "${name}" asks for a driver`,
      memoryAdvice: `That includes the overhead. Lower ${settings.masterMemoryMb ? 'jobmanager.memory.process.size' : 'spark.driver.memory'}.`,
      vcoresAdvice: 'Lower spark.driver.cores.',
    },
  )
  const master = newMaster({
    spec: containerSpecOf(0, memoryMb, size, settings),
    definitionId,
    maxAttempts: attemptsUnder(cluster, settings.maxAttempts),
    failuresValidityIntervalMs: settings.failuresValidityIntervalMs,
    keepContainers: settings.keepContainers,
    startTimeoutMs: settings.startTimeoutMs,
  })
  return { ...admitWorkers(cluster, 'driver', { name, user, settings, master: size }), master }
}

export function checkLaunchContext({ commands, environment, localResources }: LaunchContext): void {
  checkSize(
    'The commands, environment and local resources take',
    [commands, environment, localResources],
    MAX_PROGRAM_BYTES,
  )
  if (commands.join('').trim() === '') throw new InputError('The application has no command to run.')
  if (localResources.length > MAX_LOCAL_RESOURCES) {
    throw new InputError(`There are ${localResources.length} local resources, and the limit is ${MAX_LOCAL_RESOURCES}.`)
  }
  for (const [index, { name }] of localResources.entries()) {
    if (name.split('/').some((part) => !/^[^\\\0]{1,255}$/.test(part) || part === '.' || part === '..')) {
      throw new InputError(`A local resource's name must be a plain file name or a path of them, not "${name}".`)
    }
    if (localResources.findIndex((other) => other.name === name) < index) {
      throw new InputError(`Two local resources are named "${name}".`)
    }
  }
}

/** As in YARN, a queue that takes no applications does not refuse the submission, but fails the application. */
export function admitCommand(
  cluster: ClusterSettings,
  submission: CommandSubmission,
  definitionId: string,
): AdmittedApplication {
  const { name = 'N/A', type = 'YARN', user, tags, queue: queueName = DEFAULT_QUEUE, resources } = submission
  checkLaunchContext(submission)
  checkLength("The queue's name", queueName)
  if (![resources.memoryMb, resources.vcores].every((amount) => Number.isInteger(amount) && amount >= 0)) {
    throw new InputError('Memory and vcores must be whole numbers from 0.')
  }
  const size = sizeContainer(resources, cluster, {
    asks: `Application "${name}" asks for a container`,
    memoryAdvice: 'Ask for less.',
    vcoresAdvice: 'Ask for fewer.',
  })
  const root = rootQueue(cluster)
  const queue = findLeaf(root, queueName)
  if (queue) checkFit(`Application "${name}" needs`, size, queue, LARGER_QUEUE)
  return {
    kind: 'command',
    ...labelsOf(name, type, user, tags),
    queue: queue?.name ?? queueName,
    priority: priorityIn(queue, cluster, submission.priority),
    // YARN holds a process to what was granted, not to what was asked for.
    master: newMaster({
      spec: containerSpecOf(0, size.memoryMb, size, parseJobSettings({})),
      definitionId,
      maxAttempts: attemptsUnder(cluster, submission.maxAttempts),
      failuresValidityIntervalMs: submission.failuresValidityIntervalMs ?? -1,
      keepContainers: submission.keepContainers ?? false,
      mustRegister: submission.mustRegister,
    }),
    ending: queue ? undefined : { outcome: 'FAILED', diagnostics: describeUnknown(root, queueName) },
  }
}
