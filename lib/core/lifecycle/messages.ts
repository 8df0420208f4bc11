import type { CheckpointPart } from '../protocol/checkpoint.js'
import type { JobAnswer } from '../protocol/container-process.js'
import type { ContainerExit, ContainerReport } from '../protocol/report.js'
import type { CapacityAnswer } from '../scheduler/ledger.js'
import type { Ask, Ending, Job, OperationIntent, Registration, TimelineEntry } from './model.js'

/** How a container ended, by its own account or by the platform's. */
export type Exit = Omit<ContainerExit, 'reason'> & { reason: ContainerExit['reason'] | PlatformReason }

export interface Lease {
  containerId: string
  /** Absent until a worker claims it. */
  heldUntilMs?: number
  report?: ContainerReport
  revokedAtMs?: number
}

/** From whoever tends an application's dedicated cluster. It is a whole state, and a sign of life. */
export interface ClusterReport {
  fromJobManager?: true
  obstacle?: string
  /** Why the cluster can never run. */
  failure?: string
}

/** What only the platform can tell of a container's end. `interrupted`: the whole local cloud stopped. */
export type PlatformReason = 'memory' | 'interrupted'

export interface Heartbeat {
  /** Of the last answer that the master got. */
  responseId: number
  progress: number
  trackingUrl?: string
  /** Only the kinds whose number has changed. */
  asks: Ask[]
  releases: string[]
}

/** A call from a master that asks for containers. `containerId` is its own, or else the one to start or stop. */
export type MasterEvent = { type: 'master'; containerId: string } & (
  | { call: 'register'; registration: Registration }
  | { call: 'allocate'; heartbeat: Heartbeat }
  | { call: 'finish'; ending: Ending }
  | { call: 'start' }
  | { call: 'stop' }
)

/** What goes into the machine. Any event may come twice, late or out of order. */
export type Event =
  /** Time has passed, and these are the containers' leases. `dueAtMs` names the timer, if one caused it. */
  | { type: 'tick'; dueAtMs?: number; leases: Lease[] }
  | { type: 'report'; report: ContainerReport }
  | { type: 'container-died'; containerId: string; cause: string; reason?: PlatformReason }
  | { type: 'lease-revoked'; containerId: string }
  | { type: 'capacity'; revision: number; answer: CapacityAnswer }
  | { type: 'manifest-stored'; jobId: string; prefix: string }
  /** `missing` names objects under the prefix. */
  | {
      type: 'checkpoint-damaged'
      jobId: string
      prefix: string
      checkpointId: number
      missing: string[]
      fallbackPrefix?: string
    }
  | { type: 'checkpoint-measured'; jobId: string; checkpointId: number; stateBytes: number }
  | { type: 'cancel'; diagnostics?: string }
  | { type: 'stop-session' }
  | MasterEvent
  | { type: 'cluster-report'; report: ClusterReport }
  | { type: 'reschedule'; queue?: { name: string; maxSlots?: number }; priority?: number }
  /** `seenArchived` is what `jobsArchived` was before the archive was searched for the job. */
  | { type: 'job-submitted'; job: Job; seenArchived: number }
  | { type: 'job-admitted'; key: string; seenArchived: number; found: { job: Job } | { answer: JobAnswer } }
  | { type: 'job-archived'; jobId: string }
  | { type: 'cancel-job'; jobId: string }
  | { type: 'operation'; jobId: string; id: string; intent: OperationIntent }

/**
 * What comes out. Each may be carried out twice, late or out of order. Those that name only a subject take their
 * content from the state as it then stands. They are stored with the state, so they are a stored format too.
 */
export type Effect =
  | { type: 'record'; entries: TimelineEntry[] }
  | { type: 'wake'; atMs: number }
  | { type: 'request-capacity' }
  | { type: 'launch'; containerId: string }
  | { type: 'direct'; containerId: string }
  /** Revokes the lease, unless it has been claimed or renewed since it read `heldUntilMs`. */
  | { type: 'expire'; containerId: string; heldUntilMs?: number }
  /** Revokes the lease and deletes the inbox. */
  | { type: 'release'; containerId: string }
  | { type: 'store-manifest'; jobId: string; prefix: string; checkpointId: number; parts: CheckpointPart[] }
  /** Deletes what neither the job's latest checkpoint nor its workers need, or else reports what that one lacks. */
  | { type: 'prune-checkpoints'; jobId: string }
  /** Deletes the scratch objects of earlier epochs, or all of them once the job is over. */
  | { type: 'prune-scratch'; jobId: string }
  | { type: 'delete-objects'; prefix: string }
  /** Looks into a driver's request. */
  | { type: 'admit-job'; key: string }
  /** Copies an ended job to an item of its own. */
  | { type: 'archive-job'; jobId: string }

/** Of two effects with the same subject, only the later needs carrying out. */
export function subjectOf(effect: Effect): string {
  if (effect.type === 'record') return `record ${effect.entries[0]?.sequence}`
  if ('containerId' in effect) return `${effect.type} ${effect.containerId}`
  if ('key' in effect) return `${effect.type} ${effect.key}`
  if ('prefix' in effect) return `${effect.type} ${effect.prefix}`
  return 'jobId' in effect ? `${effect.type} ${effect.jobId}` : effect.type
}
