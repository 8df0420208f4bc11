import type { ClusterSettings } from '../settings/cluster-settings.js'
import { type Account, holdsMaster } from './account.js'
import { leavesOf, lineageOf, type Queue, rootQueue } from './queues.js'
import { minus, NOTHING, plus, type Resources } from './resources.js'

/** What is in use in each queue, counting the queues under it. */
export class Usage {
  readonly root: Queue
  private readonly leaves: Map<string, Queue>
  private readonly used = new Map<Queue, Resources>()
  private readonly masters = new Map<Queue, Resources>()

  constructor(
    private readonly cluster: ClusterSettings,
    accounts: Account[],
  ) {
    this.root = rootQueue(cluster)
    this.leaves = new Map(leavesOf(this.root).map((leaf) => [leaf.name, leaf]))
    for (const account of accounts) {
      // What is held in a queue that has been removed still counts against the cluster.
      this.charge(this.leafOf(account) ?? this.root, account.granted, holdsMaster(account) ? account.master : undefined)
    }
  }

  leafOf({ queue }: Pick<Account, 'queue'>): Queue | undefined {
    return this.leaves.get(queue)
  }

  charge(queue: Queue, resources: Resources, master: Resources | undefined): void {
    for (const each of lineageOf(queue)) {
      this.used.set(each, plus(this.usedIn(each), resources))
      if (master) this.masters.set(each, plus(this.mastersIn(each), master))
    }
  }

  usedIn(queue: Queue): Resources {
    return this.used.get(queue) ?? NOTHING
  }

  mastersIn(queue: Queue): Resources {
    return this.masters.get(queue) ?? NOTHING
  }

  roomIn(queue: Queue): Resources {
    return minus(queue.maximum, this.usedIn(queue))
  }

  /** Its use as a multiple of its guarantee, in whichever resource is the scarcer. */
  loadOf(queue: Queue): number {
    const { memoryMb, vcores } = this.usedIn(queue)
    return Math.max((memoryMb + 1) / (queue.guaranteed.memoryMb + 1), vcores / Math.max(queue.guaranteed.vcores, 1))
  }

  /** As in YARN: a share of the guarantee or of what the queue could hold now, rounded up to the minimum allocation. */
  masterLimitMb(queue: Queue): number {
    const { minimumAllocationMb: stepMb } = this.cluster
    const roomMb = Math.min(...lineageOf(queue).map((each) => this.roomIn(each).memoryMb))
    const baseMb = Math.max(queue.guaranteed.memoryMb, this.usedIn(queue).memoryMb + roomMb)
    return Math.ceil((baseMb * queue.masterShare) / stepMb) * stepMb
  }
}
