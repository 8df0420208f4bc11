import { fromHost } from '../../failure.js'
import type { SlotEnvironment } from '../tasks/chain.js'
import type { StoredQueue } from './format.js'
import { inputsOf, originOf } from './topology.js'

const [CLEAR, BUSY] = [0, 1]

/**
 * Keeps the records of a key or a split in order over a restore. A record that was stored between two chained operators
 * has no key to be routed by, and may come back in another subtask than its successors. So their origin, in all its
 * subtasks, emits nothing until a checkpoint shows that the last such record has passed.
 */
export class OrderGates {
  /** The node ids of the origins that wait. */
  private readonly closed = new Set<number>()

  constructor(
    private readonly slot: SlotEnvironment,
    private readonly onOpen: () => void,
  ) {}

  isClosed(nodeId: number): boolean {
    return this.closed.has(nodeId)
  }

  /** Closes the gate before an operator that has such records. */
  protect(nodeId: number): void {
    const { plan, settings } = this.slot
    if (plan.jobGraph.vertices.some(({ nodeIds, parallelism }) => parallelism === 1 && nodeIds.includes(nodeId))) return
    const origin = originOf(plan, nodeId)
    const partitionings = inputsOf(plan, origin).map(({ partitioning }) => partitioning)
    if (partitionings.includes('forward')) this.warn(origin, 'it merges several streams')
    // Only an upgrade leaves such records before the origin itself. Behind other partitionings no order is promised.
    else if (origin === nodeId || (partitionings.length > 0 && !partitionings.includes('hash'))) return
    else if (settings.checkpointIntervalMs === 0) this.warn(origin, 'the job takes no periodic checkpoints')
    else this.closed.add(origin)
  }

  /** Part of a snapshot: marks the queues that keep a gate closed, and tells the other slots. */
  async announce(checkpointId: number, queues: StoredQueue[]): Promise<void> {
    const { job, plan } = this.slot
    const busy = new Set<number>()
    for (const queue of queues.filter(({ forwarded }) => forwarded)) {
      const nodeId = job.graph.nodes.findIndex(({ uid }) => uid === queue.uid)
      const origin = originOf(plan, nodeId)
      queue.displaced = origin !== nodeId && this.closed.has(origin)
      if (queue.displaced) busy.add(origin)
    }
    for (const origin of busy) await this.agree(checkpointId, origin, BUSY)
  }

  /** Once a checkpoint is complete, every announcement for it is in. */
  async review(checkpointId: number): Promise<void> {
    for (const origin of this.closed) {
      if ((await this.agree(checkpointId, origin, CLEAR)) === BUSY) continue
      this.closed.delete(origin)
      this.onOpen()
    }
  }

  /** For a drain, which needs every record to pass before any further checkpoint. */
  openAll(): void {
    for (const origin of this.closed) this.warn(origin, 'the job is being drained')
    this.closed.clear()
    this.onOpen()
  }

  private async agree(checkpointId: number, origin: number, proposal: number): Promise<number | undefined> {
    const name = `in-flight-${checkpointId}-${origin}`
    return (await fromHost(this.slot.host.agree(name, Uint8Array.of(proposal))))[0]
  }

  private warn(origin: number, reason: string): void {
    this.slot.warnOnce(
      `Records that were stored in flight behind "${this.slot.job.graph.nodes[origin]?.name}" may be overtaken by ` +
        `later ones of the same key or split, because ${reason}. None is lost or doubled.`,
    )
  }
}
