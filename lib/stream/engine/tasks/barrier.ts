import { subtaskOfKeyGroup } from '../../../core/graph/key-groups.js'
import type { CheckpointRequest } from '../../../core/protocol/checkpoint.js'
import { InputError } from '../../../core/protocol/failure.js'
import type { Barrier } from '../exchange/frame.js'
import { isRecord, type QueuedRecord } from '../in-flight/element-queue.js'
import { queuePiece, type StoredQueue } from '../in-flight/format.js'
import { inputsOf, isPointwise, keyGroupFinder, placeOf } from '../in-flight/topology.js'
import type { StatePiece } from '../slot-host.js'
import type { SlotEnvironment } from './chain.js'
import type { Link } from './link.js'

/** A generator cannot be stored, so it is run to its end, if that is no further off than this many records. */
const RUN_OUT_RECORDS = 100_000
const RETRY_MS = 500
const NEVER = Number.POSITIVE_INFINITY

/** What a barrier has overtaken in one task. */
export interface Overtaken {
  queues: StoredQueue[]
  pieces: StatePiece[]
}

/**
 * A barrier that has come to a task, behind work that the task has yet to do. It waits for that work, so that most
 * checkpoints hold only state. If that takes too long it overtakes it, and the checkpoint holds the records as well.
 */
export class WaitingBarrier {
  readonly request: CheckpointRequest
  readonly hasOvertaken: boolean
  /** It has stopped waiting, and the task takes no more input. */
  overdue = false
  /** No operator is given anything more. */
  private frozen = false
  /** When it next acts of its own accord. */
  dueMs: number
  private runOutRecords = RUN_OUT_RECORDS
  private readonly setFull: (full: boolean) => void

  /** `setInputAside` moves all input before the barrier to the queue of the first link. */
  constructor(
    { request, hasOvertaken }: Barrier,
    private readonly slot: SlotEnvironment,
    private readonly links: Link[],
    private readonly setInputAside: () => void,
  ) {
    this.request = request
    this.hasOvertaken = hasOvertaken
    this.setFull = (links[0] as Link).operator.context.backpressure.addOutput()
    const needsAll = request.purpose === 'drain' || request.purpose === 'final'
    // Once the checkpoint holds records, waiting again at each task would only add up.
    this.dueMs = needsAll ? NEVER : slot.clock.nowMs() + (hasOvertaken ? 0 : slot.settings.alignedCheckpointTimeoutMs)
  }

  /** Undefined if it cannot yet. Otherwise the chain stays frozen, for the snapshot, until `thaw`. */
  overtake(): Overtaken | undefined {
    const { links, slot, request } = this
    const nowMs = slot.clock.nowMs()
    if (!this.frozen) {
      if (nowMs < this.dueMs) return undefined
      this.freeze()
      if (links.some((link) => link.hasUnstorableBacklog)) return this.retryLater()
      // The next epoch makes a stored call again, so those that are about to return are worth waiting for.
      this.dueMs = nowMs + (request.purpose === 'suspend' ? slot.settings.alignedCheckpointTimeoutMs : 0)
    }
    if (nowMs >= this.dueMs) this.dueMs = NEVER
    const isPatient = this.dueMs !== NEVER
    if (links.some(({ operator }) => operator.busy && (isPatient || !operator.unfinished))) return undefined
    return this.store() ?? this.retryLater()
  }

  /** The first link is left paused. */
  thaw(): void {
    this.frozen = false
    for (const link of this.links.slice(1)) link.paused = false
    this.setFull(false)
  }

  private freeze(): void {
    this.frozen = true
    this.setFull(true)
    for (const link of this.links) link.paused = true
    if (!this.overdue) this.setInputAside()
    this.overdue = true
    for (const link of this.links) {
      for (; link.hasUnstorableBacklog && this.runOutRecords > 0; this.runOutRecords--) link.resumeBacklog()
    }
  }

  /** What cannot be stored lies behind the first link, and is worked off meanwhile. */
  private retryLater(): undefined {
    this.thaw()
    this.dueMs = this.slot.clock.nowMs() + RETRY_MS
  }

  private store(): Overtaken | undefined {
    const overtaken: Overtaken = { queues: [], pieces: [] }
    for (const link of this.links) {
      const { id, uid, name } = link.node
      const { subtask, parallelism, warn } = link.operator.context.task
      // A later epoch may give this subtask records that such watermarks say nothing of, and so make them late.
      const hearsSome = parallelism > 1 && inputsOf(this.slot.plan, id).some(isPointwise)
      const elements = link.inFlight().filter((element) => !hearsSome || isRecord(element))
      if (elements.length === 0) continue
      const records = elements.filter(isRecord)
      const forwarded = records.some(({ partitioning }) => partitioning === 'forward')
      const place = placeOf(this.slot.job, id)
      const queue = { uid, name, subtask, parallelism, records: records.length, place, forwarded, displaced: false }
      link.guard(() => this.noteKeyGroups(link, records))
      try {
        overtaken.pieces.push(queuePiece(queue, elements))
      } catch (error) {
        if (!(error instanceof InputError)) throw link.operator.context.fail(error)
        warn(`Checkpoints have to wait for the records on their way here, which cannot be stored. ${error.message}`)
        return undefined
      }
      overtaken.queues.push(queue)
    }
    return overtaken
  }

  private noteKeyGroups({ node, operator }: Link, records: QueuedRecord[]): void {
    const { job, plan } = this.slot
    const { subtask, parallelism } = operator.context.task
    const findKeyGroup = keyGroupFinder(job, plan, node.id)
    for (const queued of records.filter(({ partitioning }) => partitioning === 'hash')) {
      const keyGroup = findKeyGroup(queued)
      // A restore looks for a key group only in the subtask that had it. A random key may fall in any.
      const isOwn = keyGroup !== undefined && subtaskOfKeyGroup(keyGroup, parallelism, plan.maxParallelism) === subtask
      queued.keyGroup = isOwn ? keyGroup : undefined
      if (!isOwn) queued.partitioning = 'rebalance'
    }
  }
}
