import type { V1ContainerStateTerminated, V1Deployment, V1Pod } from '@kubernetes/client-node'

/** Every pod is Pending for a moment, which is no news. */
const USUAL_START_MS = 10_000
const USUAL_REASONS = ['ContainerCreating', 'PodInitializing']
const LOG_TAIL_LENGTH = 400

const sentence = (...parts: (string | undefined)[]): string =>
  `${parts.filter(Boolean).join(': ').trim().replace(/\.$/, '')}.`

export const ageOf = ({ metadata }: V1Pod, nowMs: number): number =>
  nowMs - (metadata?.creationTimestamp?.getTime() ?? nowMs)

function describeTermination({ exitCode, reason, message }: V1ContainerStateTerminated): string {
  const what =
    reason === 'OOMKilled' ? 'was killed for exceeding its memory (OOMKilled)' : `exited with code ${exitCode}`
  return sentence(what, message?.trim().slice(-LOG_TAIL_LENGTH))
}

/** Why the pod does not run yet, if there is more to say than that it is starting. */
export function obstacleOf(pod: V1Pod, nowMs: number): string | undefined {
  const { phase = 'Pending', conditions = [], containerStatuses = [] } = pod.status ?? {}
  const subject = `Pod ${pod.metadata?.name}`
  const unscheduled = conditions.find(({ type, status }) => type === 'PodScheduled' && status === 'False')
  if (unscheduled) return sentence(`${subject} is Pending`, unscheduled.reason, unscheduled.message)
  const stuck = containerStatuses.find(({ state }) => state?.waiting)
  const { reason, message } = stuck?.state?.waiting ?? {}
  const crash = stuck?.lastState?.terminated
  if (crash) return `${subject} is in ${reason}. It ${describeTermination(crash)}`
  if (reason && !USUAL_REASONS.includes(reason)) return sentence(`${subject} cannot start`, reason, message)
  return phase === 'Pending' && ageOf(pod, nowMs) > USUAL_START_MS
    ? sentence(`${subject} is Pending`, reason)
    : undefined
}

/** Completes a sentence about the pod, if it has ended for good. */
export function endOf({ status = {} }: V1Pod): string | undefined {
  if (status.phase !== 'Failed' && status.phase !== 'Succeeded') return undefined
  const terminated = status.containerStatuses?.[0]?.state?.terminated
  if (terminated && !status.reason) return describeTermination(terminated)
  return sentence('was ended', status.reason, status.message)
}

/** Why a Deployment has no pod, such as a quota or a missing service account. */
export function refusalOf({ status }: V1Deployment): string | undefined {
  const failure = status?.conditions?.find((each) => each.type === 'ReplicaFailure' && each.status === 'True')
  return failure && sentence("The JobManager's pod cannot be created", failure.message)
}
