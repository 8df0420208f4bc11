import { counted } from '../../../core/figures.js'
import type { StreamNode } from '../../../core/graph/stream-graph.js'
import { InputError } from '../../../core/protocol/failure.js'
import { fromHost } from '../../failure.js'
import type { StatePiece } from '../slot-host.js'
import type { SlotEnvironment } from '../tasks/chain.js'
import type { Link } from '../tasks/link.js'
import { isRecord, type StoredElement } from './element-queue.js'
import { LIST_UID, queueUid, readList, readQueue, type StoredQueue } from './format.js'
import { type Heir, mayInherit, mergeByWatermark, shareOf } from './redistribution.js'
import { inputsOf, isPointwise, keyGroupFinder, originOf, placeOf } from './topology.js'

/** What a checkpoint has in flight to one operator, over all its subtasks. */
interface Inheritance {
  queues: StoredQueue[]
  /** False if the job has changed around the operator, and the user has let the records go. */
  fits: boolean
  /** Whether a subtask's keys or splits may be others than those that its records stem from. */
  displaced: boolean
}

/** The records that a checkpoint's barrier overtook, as one slot of a later epoch finds them. */
export class RestoredInFlight {
  private readonly byNode = new Map<number, Inheritance>()
  private pieces = new Map<string, StatePiece>()

  private constructor(
    private readonly slot: SlotEnvironment,
    private readonly foreign: boolean,
  ) {}

  static async load(slot: SlotEnvironment, links: Link[], foreign: boolean): Promise<RestoredInFlight> {
    const restored = new RestoredInFlight(slot, foreign)
    const load = (uids: string[]): Promise<StatePiece[]> => fromHost(slot.host.loadState(uids.map((uid) => ({ uid }))))
    const queues = (await load([LIST_UID])).flatMap(readList)
    for (const uid of new Set(queues.map((queue) => queue.uid)))
      restored.admit(queues.filter((each) => each.uid === uid))
    const wanted = links.flatMap((link) => restored.queuesFor(link)).map(queueUid)
    if (wanted.length > 0) restored.pieces = new Map((await load(wanted)).map((piece) => [piece.uid, piece]))
    return restored
  }

  /** The operators that have records to work off, in any subtask. */
  get backloggedNodeIds(): number[] {
    return this.nodeIdsWhere(({ queues }) => queues.some(({ records }) => records > 0))
  }

  /** The operators with records that later ones of the same key or split could overtake, in another subtask. */
  get displacedNodeIds(): number[] {
    return this.nodeIdsWhere(({ queues, displaced }) => displaced && queues.some(({ forwarded }) => forwarded))
  }

  /** Undefined if nothing was in flight to any subtask of the operator. */
  elementsFor(link: Link): StoredElement[] | undefined {
    const inheritance = this.byNode.get(link.node.id)
    if (!inheritance) return undefined
    const heir = this.heirOf(link)
    const shares = this.queuesFor(link).map((queue) => {
      const piece = this.pieces.get(queueUid(queue))
      if (!piece) throw new Error(`The checkpoint lists records in flight to subtask ${queue.subtask}, but lacks them.`)
      const kept = [...readQueue(piece)].filter((element) => inheritance.fits || !isRecord(element))
      return link.guard(() => shareOf(heir, queue, kept))
    })
    return mergeByWatermark(shares)
  }

  private nodeIdsWhere(holds: (inheritance: Inheritance) => boolean): number[] {
    return [...this.byNode].filter(([, each]) => each.fits && holds(each)).map(([nodeId]) => nodeId)
  }

  /** Takes the queues of one operator. */
  private admit(queues: StoredQueue[]): void {
    const { job, plan } = this.slot
    const { uid, place, parallelism } = queues[0] as StoredQueue
    const node = job.graph.nodes.find((each) => each.uid === uid)
    const fits = node !== undefined && placeOf(job, node.id) === place
    if (!fits) this.refuseOrDrop(queues, node)
    if (!node) return
    const now = plan.jobGraph.vertices.find(({ nodeIds }) => nodeIds.includes(node.id))?.parallelism
    const feeds = inputsOf(plan, originOf(plan, node.id))
    // Splits are dealt afresh in each epoch, at any parallelism.
    const followsSplits = feeds.length === 0 || feeds.some(isPointwise)
    const displaced = now !== parallelism || (followsSplits && now > 1) || queues.some((queue) => queue.displaced)
    this.byNode.set(node.id, { queues, fits, displaced })
  }

  private refuseOrDrop(queues: StoredQueue[], node: StreamNode | undefined): void {
    const records = queues.reduce((sum, queue) => sum + queue.records, 0)
    if (records === 0) return
    const { name, uid } = queues[0] as StoredQueue
    const problem =
      `The stored state has ${counted(records, 'record')} on the way to "${name}" (uid ${uid}), ` +
      (node ? 'but the operators around it have changed.' : 'which is not in the job.')
    if (this.slot.settings.allowNonRestoredState) {
      this.slot.warnOnce(`${problem} They are dropped.`)
      return
    }
    throw new InputError(
      `${problem} Start a job with the earlier operators, whose functions and settings may differ, and upgrade once it ` +
        'keeps up with its input. Or pass --allow-non-restored-state to drop the records.',
    )
  }

  private queuesFor(link: Link): StoredQueue[] {
    const { queues = [] } = this.byNode.get(link.node.id) ?? {}
    if (queues.length === 0) return []
    const heir = this.heirOf(link)
    return queues.filter((queue) => mayInherit(heir, queue))
  }

  private heirOf({ node, operator }: Link): Heir {
    const { job, plan } = this.slot
    const { subtask, parallelism } = operator.context.task
    const findKeyGroup = this.foreign && operator.store ? keyGroupFinder(job, plan, node.id) : undefined
    return { subtask, parallelism, maxParallelism: plan.maxParallelism, findKeyGroup }
  }
}
