import { applicationIdOfContainer, attemptNumberOf, currentAttempt } from '../../core/lifecycle/attempt.js'
import { allocatedContainers } from '../../core/lifecycle/container.js'
import type { Heartbeat, MasterEvent } from '../../core/lifecycle/messages.js'
import type {
  Allocation,
  Application,
  Ask,
  Completion,
  Ending,
  Negotiation,
  Registration,
} from '../../core/lifecycle/model.js'
import { isMasterNow, MAX_ASKS, responseAfter } from '../../core/lifecycle/negotiation.js'
import type { Ports } from '../../core/ports/control.js'
import type { LocalResource } from '../../core/protocol/container-process.js'
import { InputError } from '../../core/protocol/failure.js'
import { objectKeys } from '../../core/protocol/object-keys.js'
import type { FileSource, LaunchContext } from '../../core/protocol/requests.js'
import { leafQueue } from '../../core/scheduler/queues.js'
import { minus, type Resources } from '../../core/scheduler/resources.js'
import { sizeContainer } from '../../core/scheduler/sizing.js'
import type { ClusterSettings } from '../../core/settings/cluster-settings.js'
import { ApplicationStore, type StoredApplication } from '../applications/application-store.js'
import { command } from '../applications/commands.js'
import { ConflictError, NotFoundError, notFound } from '../errors.js'
import { Definitions } from '../jobs/definitions.js'
import { checkLength } from '../submissions/admission.js'
import { checkLaunchContext } from '../submissions/application-admission.js'
import { pinLocalResources } from '../submissions/local-resources.js'

const MAX_URL_LENGTH = 2048
const DIAGNOSTICS_LIMIT = 4096

/** The caller is not the master of the attempt that runs, and should exit. */
export class SupersededError extends ConflictError {}

/** The caller must register first. */
export class UnregisteredError extends ConflictError {}

export type AllocatedContainer = Allocation & { id: string }

export interface Welcome {
  queue: string
  /** Those that earlier attempts started, and that were kept. */
  containers: AllocatedContainer[]
}

export interface HeartbeatRequest extends Omit<Heartbeat, 'asks'> {
  asks: (Omit<Ask, 'key' | 'size'> & { resources: Resources })[]
}

export interface HeartbeatAnswer {
  responseId: number
  allocated: AllocatedContainer[]
  completed: Completion[]
  /** How much more its queue's maximum would let it hold. */
  headroom: Resources
  priority: number
}

export interface ContainerStatus extends Partial<Omit<Completion, 'id'>> {
  state: 'NEW' | 'RUNNING' | 'COMPLETE'
  size: Resources
}

/**
 * What a master that asks for its own containers can do. It is named by the id of its container. Every call may be
 * repeated, and rejects like those of `ControlPlane`.
 */
export class Negotiations {
  private readonly definitions: Definitions

  constructor(
    private readonly ports: Ports,
    private readonly cluster: ClusterSettings,
  ) {
    this.definitions = new Definitions(ports.table)
  }

  async register(containerId: string, registration: Registration): Promise<Welcome> {
    checkLength("The master's host", registration.host || '-')
    checkLength('The tracking URL', registration.trackingUrl || '-', MAX_URL_LENGTH)
    const { application } = await this.asMaster({ type: 'master', call: 'register', containerId, registration })
    const containers = allocatedContainers(application).flatMap(({ id, state, allocation }) =>
      allocation && state !== 'STOPPING' && attemptNumberOf(id) < attemptNumberOf(containerId)
        ? { id, ...allocation }
        : [],
    )
    return { queue: application.queue, containers }
  }

  async allocate(containerId: string, request: HeartbeatRequest): Promise<HeartbeatAnswer> {
    checkLength('The tracking URL', request.trackingUrl || '-', MAX_URL_LENGTH)
    const progress = Math.min(Math.max(request.progress || 0, 0), 1)
    const heartbeat = { ...request, progress, asks: request.asks.map((ask) => this.admit(ask)) }
    const stored = await this.load(containerId)
    const kinds = new Map(
      [...(stored.application.master?.negotiation?.asks ?? []), ...heartbeat.asks].map((ask) => [ask.key, ask.count]),
    )
    if ([...kinds.values()].filter(Boolean).length > MAX_ASKS) {
      throw new InputError(`A master can wait for at most ${MAX_ASKS} kinds of container, by size, priority and id.`)
    }
    const { application, negotiation } = await this.asMaster(
      { type: 'master', call: 'allocate', containerId, heartbeat },
      stored,
    )
    const { responseId, offers, completions } = negotiation
    if (responseId !== responseAfter(request.responseId)) {
      throw new ConflictError(`The heartbeat follows answer ${request.responseId}, but the last was ${responseId}.`)
    }
    return {
      responseId,
      allocated: offers.filter(({ toldIn }) => toldIn === responseId),
      completed: completions.filter(({ toldIn }) => toldIn === responseId),
      headroom: minus(leafQueue(this.cluster, application.queue).maximum, application.capacity.granted),
      priority: application.priority,
    }
  }

  /** The outcome stands from now on. The application ends when the master has exited. */
  async finish(containerId: string, { outcome, diagnostics }: Ending): Promise<void> {
    const ending = { outcome, diagnostics: diagnostics?.slice(0, DIAGNOSTICS_LIMIT) }
    await this.asMaster({ type: 'master', call: 'finish', containerId, ending })
  }

  async startContainer(containerId: string, context: LaunchContext, files: FileSource): Promise<void> {
    checkLaunchContext(context)
    const hasStarted = ({ containers }: Application): boolean =>
      containers.some(({ id, allocation }) => id === containerId && allocation)
    const { application } = await this.load(containerId)
    if (hasStarted(application)) return
    if (application.master?.negotiation?.offers.some(({ id }) => id === containerId)) {
      const { commands, environment } = context
      const localResources = await this.pin(application, containerId, context, files)
      const command = { commands, environment, localResources, user: application.user }
      await this.definitions.defineProcess(application.id, containerId, { role: 'command', command })
      if (hasStarted(await this.send({ type: 'master', call: 'start', containerId }))) return
    }
    throw new ConflictError(`${containerId} is not allocated. It was released or has expired, or its attempt is over.`)
  }

  /** Stopping one that has already gone succeeds. */
  async stopContainer(containerId: string): Promise<void> {
    await this.send({ type: 'master', call: 'stop', containerId })
  }

  async containerStatus(containerId: string): Promise<ContainerStatus> {
    const { containers, master } = (await this.load(containerId)).application
    const offer = master?.negotiation?.offers.find(({ id }) => id === containerId)
    if (offer) return { state: 'NEW', size: offer.size }
    const container = containers.find(({ id }) => id === containerId)
    if (!container || !master) throw new NotFoundError(`There is no container ${containerId}, or it ended long ago.`)
    const { state, allocation, exitStatus, diagnostics } = container
    const { size } = allocation ?? master.spec
    return { state: state === 'COMPLETE' ? state : 'RUNNING', size, exitStatus, diagnostics }
  }

  private admit({ resources, priority, requestId, count }: HeartbeatRequest['asks'][number]): Ask {
    const { memoryMb, vcores } = resources
    if (![memoryMb, vcores, count].every((amount) => Number.isInteger(amount) && amount >= 0)) {
      throw new InputError('Memory, vcores and the number of containers must be whole numbers from 0.')
    }
    const size = sizeContainer(resources, this.cluster, {
      asks: 'The master asks for containers',
      memoryAdvice: 'Ask for less.',
      vcoresAdvice: 'Ask for fewer.',
    })
    return { key: [priority, requestId, memoryMb, vcores].join(), priority, requestId, size, count }
  }

  /** Executors mostly want what their master had, which is not copied again. */
  private async pin(
    { id, master }: Application,
    containerId: string,
    { localResources: wanted }: LaunchContext,
    files: FileSource,
  ): Promise<LocalResource[]> {
    const process = master && (await this.definitions.process(id, master.definitionId))
    const copies = process?.role === 'command' ? process.command.localResources : []
    const shared = wanted.flatMap(({ name, type, source, timestampMs }) => {
      const copy = copies.find((each) => each.source === source && each.modifiedAtMs === timestampMs)
      return copy ? { ...copy, name, type } : []
    })
    const others = wanted.filter(({ name }) => !shared.some((each) => each.name === name))
    const { pinned, problem } = await pinLocalResources(others, `${objectKeys.resources(id)}${containerId}/`, files)
    if (problem) throw new InputError(problem)
    return [...shared, ...pinned]
  }

  private async asMaster(
    event: MasterEvent,
    loaded?: StoredApplication,
  ): Promise<{ application: Application; negotiation: Negotiation }> {
    const application = await this.send(event, loaded)
    const negotiation = application.master?.negotiation
    if (!isMasterNow(application, event.containerId) || (application.ending && !negotiation)) {
      throw new SupersededError(`${event.containerId} is not the running master of ${currentAttempt(application).id}.`)
    }
    if (!negotiation) throw new UnregisteredError(`The master of ${application.id} has not registered.`)
    return { application, negotiation }
  }

  private send(event: MasterEvent, loaded?: StoredApplication): Promise<Application> {
    return command(this.ports, applicationIdOfContainer(event.containerId), event, loaded)
  }

  private async load(containerId: string): Promise<StoredApplication> {
    const applicationId = applicationIdOfContainer(containerId)
    return (await new ApplicationStore(this.ports.table).load(applicationId)) ?? notFound(applicationId)
  }
}
