import type { ApplicationSummary, AttemptView, ContainerView } from '../../../core/protocol/views.js'
import { message, type Written } from '../wire/schema.js'
import type { Backend } from './backend.js'
import { applicationRecord, attemptRecord, containerRecord } from './ids.js'
import {
  APPLICATION_STATE,
  ApplicationId,
  ATTEMPT_STATE,
  AttemptId,
  CONTAINER_STATE,
  ContainerId,
  FINAL_STATUS,
  NodeId,
  Priority,
  Size,
} from './records.js'

const NO_SIZE = { memoryMb: 0, vcores: 0 }
const NO_ADDRESS = { host: 'N/A', rpcPort: -1 }

const Usage = message({
  containers: [1, 'int32'],
  reservedContainers: [2, 'int32'],
  used: [3, Size],
  reserved: [4, Size],
  needed: [5, Size],
  memorySeconds: [6, 'int64'],
  vcoreSeconds: [7, 'int64'],
  secondsByResource: [12, [message({ name: [1, 'string'], seconds: [2, 'int64'] })]],
})

export const ApplicationReport = message({
  id: [1, ApplicationId],
  user: [2, 'string'],
  queue: [3, 'string'],
  name: [4, 'string'],
  host: [5, 'string'],
  rpcPort: [6, 'int32'],
  state: [8, 'int32'],
  trackingUrl: [9, 'string'],
  diagnostics: [10, 'string'],
  startedAtMs: [11, 'int64'],
  finishedAtMs: [12, 'int64'],
  finalStatus: [13, 'int32'],
  usage: [14, Usage],
  ownTrackingUrl: [15, 'string'],
  attempt: [16, AttemptId],
  progress: [17, 'float'],
  type: [18, 'string'],
  tags: [20, ['string']],
  priority: [23, Priority],
  submittedAtMs: [28, 'int64'],
})

export const AttemptReport = message({
  id: [1, AttemptId],
  host: [2, 'string'],
  rpcPort: [3, 'int32'],
  trackingUrl: [4, 'string'],
  diagnostics: [5, 'string'],
  state: [6, 'int32'],
  master: [7, ContainerId],
  startedAtMs: [9, 'int64'],
  finishedAtMs: [10, 'int64'],
})

export const ContainerReport = message({
  id: [1, ContainerId],
  size: [2, Size],
  node: [3, NodeId],
  priority: [4, Priority],
  createdAtMs: [5, 'int64'],
  finishedAtMs: [6, 'int64'],
  diagnostics: [7, 'string'],
  logUrl: [8, 'string'],
  exitStatus: [9, 'int32'],
  state: [10, 'int32'],
  httpAddress: [11, 'string'],
})

const pageOf = ({ httpAddress }: Backend, applicationId: string): string =>
  `http://${httpAddress}/#/applications/${applicationId}`

export function applicationReport(
  backend: Backend,
  application: ApplicationSummary,
  attempt?: AttemptView,
): Written<typeof ApplicationReport> {
  const { id, user, queue, name, type, tags, diagnostics, progress, submittedAtMs, finishedAtMs } = application
  const { registration, memorySeconds, vcoreSeconds } = application
  const { host, rpcPort } = registration ?? NO_ADDRESS
  const used = { memoryMb: application.allocatedMemoryMb, vcores: application.allocatedVcores }
  return {
    id: applicationRecord(id),
    user,
    queue,
    name,
    type,
    tags,
    host,
    rpcPort,
    diagnostics,
    progress,
    submittedAtMs,
    startedAtMs: submittedAtMs,
    finishedAtMs,
    state: APPLICATION_STATE[application.state],
    finalStatus: FINAL_STATUS[application.finalStatus],
    trackingUrl: pageOf(backend, id),
    ownTrackingUrl: registration?.trackingUrl ?? 'N/A',
    attempt: attempt && attemptRecord(attempt.id),
    priority: { value: application.priority },
    usage: {
      containers: application.runningContainers,
      used,
      reserved: NO_SIZE,
      needed: used,
      memorySeconds,
      vcoreSeconds,
      secondsByResource: [
        { name: 'memory-mb', seconds: memorySeconds },
        { name: 'vcores', seconds: vcoreSeconds },
      ],
    },
  }
}

export function attemptReport(
  backend: Backend,
  application: ApplicationSummary,
  { id, state, masterContainerId, diagnostics = '', startedAtMs, finishedAtMs }: AttemptView,
): Written<typeof AttemptReport> {
  const { host, rpcPort } = (state === 'RUNNING' && application.registration) || NO_ADDRESS
  return {
    id: attemptRecord(id),
    host,
    rpcPort,
    trackingUrl: pageOf(backend, application.id),
    diagnostics,
    state: ATTEMPT_STATE[state],
    master: masterContainerId === undefined ? undefined : containerRecord(masterContainerId),
    startedAtMs,
    finishedAtMs,
  }
}

export function containerReport(
  { node, httpAddress }: Backend,
  applicationId: string,
  container: ContainerView,
): Written<typeof ContainerReport> {
  const { id, memoryMb, vcores, launchedAtMs, finishedAtMs, diagnostics = '', exitStatus, state } = container
  return {
    id: containerRecord(id),
    size: { memoryMb, vcores },
    node,
    priority: { value: 0 },
    createdAtMs: launchedAtMs,
    finishedAtMs,
    diagnostics,
    logUrl: `http://${httpAddress}/api/v1/applications/${applicationId}/logs`,
    exitStatus,
    state: CONTAINER_STATE[state],
    httpAddress: `http://${httpAddress}`,
  }
}
