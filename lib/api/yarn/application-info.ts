import { isApplicationOver } from '../../core/lifecycle/states.js'
import type { ApplicationSummary, AttemptView, ContainerView } from '../../core/protocol/views.js'
import { nodeOf } from './cluster-info.js'

const logsOf = (origin: string, applicationId: string): string => `${origin}/api/v1/applications/${applicationId}/logs`

export function applicationInfo(application: ApplicationSummary, origin: string): object {
  const { id, user, name, queue, state, finalStatus, diagnostics, priority, submittedAtMs, finishedAtMs } = application
  return {
    id,
    user,
    name,
    queue,
    state,
    finalStatus,
    progress: application.progress * 100,
    trackingUI: isApplicationOver(state) ? 'History' : 'ApplicationMaster',
    trackingUrl: `${origin}/#/applications/${id}`,
    diagnostics,
    clusterId: Number(id.split('_')[1]),
    applicationType: application.type,
    applicationTags: application.tags.join(','),
    priority,
    startedTime: submittedAtMs,
    finishedTime: finishedAtMs ?? 0,
    elapsedTime: (finishedAtMs ?? Date.now()) - submittedAtMs,
    amContainerLogs: logsOf(origin, id),
    amHostHttpAddress: nodeOf(origin),
    allocatedMB: application.allocatedMemoryMb,
    allocatedVCores: application.allocatedVcores,
    reservedMB: 0,
    reservedVCores: 0,
    runningContainers: application.runningContainers,
    memorySeconds: Math.round(application.memorySeconds),
    vcoreSeconds: Math.round(application.vcoreSeconds),
    // Nothing is preempted here.
    preemptedResourceMB: 0,
    preemptedResourceVCores: 0,
    numNonAMContainerPreempted: 0,
    numAMContainerPreempted: 0,
    preemptedMemorySeconds: 0,
    preemptedVcoreSeconds: 0,
    logAggregationStatus: isApplicationOver(state) ? 'SUCCEEDED' : 'RUNNING',
    unmanagedApplication: false,
    amNodeLabelExpression: '',
  }
}

export function attemptInfo(attempt: AttemptView, applicationId: string, origin: string): object {
  return {
    id: attempt.number,
    startTime: attempt.startedAtMs,
    finishedTime: attempt.finishedAtMs ?? 0,
    containerId: attempt.masterContainerId ?? '',
    nodeHttpAddress: nodeOf(origin),
    nodeId: nodeOf(origin),
    logsLink: logsOf(origin, applicationId),
    blacklistedNodes: '',
    nodesBlacklistedBySystem: '',
    appAttemptId: attempt.id,
    appAttemptState: attempt.state,
  }
}

/** YARN quotes the numbers of a container, unlike those of an application. */
export function containerInfo(container: ContainerView, applicationId: string, origin: string): object {
  const { launchedAtMs, finishedAtMs, state } = container
  return {
    containerId: container.id,
    allocatedMB: String(container.memoryMb),
    allocatedVCores: String(container.vcores),
    assignedNodeId: nodeOf(origin),
    priority: container.role === 'driver' || container.role === 'command' ? '0' : '1',
    startedTime: String(launchedAtMs),
    finishedTime: String(finishedAtMs ?? 0),
    elapsedTime: String((finishedAtMs ?? Date.now()) - launchedAtMs),
    diagnosticsInfo: container.diagnostics,
    logUrl: logsOf(origin, applicationId),
    containerExitStatus: String(container.exitStatus ?? 0),
    containerState: { LAUNCHING: 'NEW', RUNNING: 'RUNNING', STOPPING: 'RUNNING', COMPLETE: 'COMPLETE' }[state],
    nodeHttpAddress: origin,
    nodeId: nodeOf(origin),
  }
}
