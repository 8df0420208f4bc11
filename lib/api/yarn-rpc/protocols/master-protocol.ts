import type { AllocatedContainer } from '../../../control/containers/negotiations.js'
import type { Ending } from '../../../core/lifecycle/model.js'
import { InputError } from '../../../core/protocol/failure.js'
import { SCHEDULER_ADDRESS_VARIABLE } from '../../../core/protocol/yarn-rpc.js'
import { message, type Written } from '../wire/schema.js'
import { type Caller, method, type Protocol } from '../wire/service.js'
import type { Backend } from './backend.js'
import { yarnError } from './errors.js'
import { containerName, containerRecord } from './ids.js'
import {
  ANYWHERE,
  Ask,
  CONTAINER_STATE,
  Container,
  ContainerId,
  ContainerStatus,
  ContainerTicket,
  FINAL_STATUS,
  NodeId,
  Priority,
  Size,
  Token,
} from './records.js'

const MEMORY_AND_CPU = [0, 1]
const NOTHING = new Uint8Array()

const NodeToken = message({ node: [1, NodeId], token: [2, Token] })

const Welcome = message({
  largest: [1, Size],
  containers: [4, [Container]],
  queue: [5, 'string'],
  nodeTokens: [6, [NodeToken]],
  scheduledResources: [7, ['int32']],
})

const Heartbeat = message({
  asks: [1, [Ask]],
  releases: [2, [ContainerId]],
  responseId: [4, 'int32'],
  progress: [5, 'float'],
  resizes: [7, ['bytes']],
  placements: [10, ['bytes']],
  trackingUrl: [11, 'string'],
})

const HeartbeatAnswer = message({
  responseId: [2, 'int32'],
  allocated: [3, [Container]],
  completed: [4, [ContainerStatus]],
  headroom: [5, Size],
  nodes: [7, 'int32'],
  nodeTokens: [9, [NodeToken]],
  priority: [13, Priority],
})

function masterOf({ containerId }: Caller): string {
  if (containerId !== undefined) return containerId
  throw yarnError(
    'InvalidApplicationMasterRequestException',
    `A master must call the address in $${SCHEDULER_ADDRESS_VARIABLE}, which names its attempt. Use the ` +
      'yarn.resourcemanager.scheduler.address that "millrace hadoop-conf" writes.',
  )
}

/** A master with nothing to say, as one whose session is shut down, has not failed. */
function outcomeOf(finalStatus: number): Ending['outcome'] {
  if (finalStatus === FINAL_STATUS.FAILED) return 'FAILED'
  return finalStatus === FINAL_STATUS.KILLED ? 'KILLED' : 'FINISHED'
}

/** Clients insist on tokens even with security off. These prove nothing. */
function tokenOf({ node }: Backend, kind: string, identifier: Uint8Array): Written<typeof Token> {
  return { identifier, password: NOTHING, kind, service: `${node.host}:${node.port}` }
}

function containerOf(backend: Backend, allocated: AllocatedContainer): Written<typeof Container> {
  const { node, httpAddress } = backend
  const { size, requestId } = allocated
  const facts = { id: containerRecord(allocated.id), size, priority: { value: allocated.priority } }
  const ticket = ContainerTicket.encode({ ...facts, node: `${node.host}:${node.port}` })
  return { ...facts, node, httpAddress, requestId, token: tokenOf(backend, 'ContainerToken', ticket) }
}

export function masterProtocol(backend: Backend): Protocol {
  const { control, negotiations, node } = backend
  const tokensFor = (containers: AllocatedContainer[]): Written<typeof NodeToken>[] =>
    containers.length > 0 ? [{ node, token: tokenOf(backend, 'NMToken', NOTHING) }] : []
  return {
    registerApplicationMaster: method(
      message({ host: [1, 'string'], rpcPort: [2, 'int32'], trackingUrl: [3, 'string'] }),
      Welcome,
      async ({ host, rpcPort, trackingUrl }, caller) => {
        const [{ queue, containers }, { maximumAllocation }] = await Promise.all([
          negotiations.register(masterOf(caller), { host, rpcPort, trackingUrl: trackingUrl || undefined }),
          control.queues.view(),
        ])
        return {
          queue,
          largest: maximumAllocation,
          containers: containers.map((container) => containerOf(backend, container)),
          nodeTokens: tokensFor(containers),
          scheduledResources: MEMORY_AND_CPU,
        }
      },
    ),

    allocate: method(Heartbeat, HeartbeatAnswer, async (heartbeat, caller) => {
      if (heartbeat.resizes.length + heartbeat.placements.length > 0) {
        throw new InputError('Placement constraints, and changing the size of a container, are not supported.')
      }
      const { responseId, allocated, completed, headroom, priority } = await negotiations.allocate(masterOf(caller), {
        responseId: heartbeat.responseId,
        progress: heartbeat.progress,
        trackingUrl: heartbeat.trackingUrl || undefined,
        releases: heartbeat.releases.map(containerName),
        asks: heartbeat.asks
          .filter(({ place }) => place === ANYWHERE)
          .map(({ priority, requestId, size, count }) => ({
            priority: priority.value,
            requestId,
            resources: size,
            count,
          })),
      })
      return {
        responseId,
        allocated: allocated.map((container) => containerOf(backend, container)),
        completed: completed.map(({ id, exitStatus, diagnostics = '' }) => ({
          id: containerRecord(id),
          state: CONTAINER_STATE.COMPLETE,
          exitStatus,
          diagnostics,
        })),
        headroom,
        nodes: 1,
        nodeTokens: tokensFor(allocated),
        priority: { value: priority },
      }
    }),

    finishApplicationMaster: method(
      message({ diagnostics: [1, 'string'], finalStatus: [3, 'int32'] }),
      message({ isDone: [1, 'bool'] }),
      async ({ diagnostics, finalStatus }, caller) => {
        await negotiations.finish(masterOf(caller), {
          outcome: outcomeOf(finalStatus),
          diagnostics: diagnostics || undefined,
        })
        return { isDone: true }
      },
    ),
  }
}
