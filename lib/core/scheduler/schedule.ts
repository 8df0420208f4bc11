import type { ClusterSettings } from '../settings/cluster-settings.js'
import { type Account, holdsMaster, lackOf, waits } from './account.js'
import { lineageOf, type Queue } from './queues.js'
import { covers, describeResources, megabytes, NOTHING, plus } from './resources.js'
import { Usage } from './usage.js'
import type { Wait } from './wait.js'

type QueueWait = Extract<Wait, { queue: string }>

/** A limit, and the queue that it belongs to. */
interface Obstacle {
  limit: QueueWait['limit']
  queue: Queue
}

/** The accounts that wait in one leaf queue, and how far this round has got with them. */
interface Line {
  queue: Queue
  accounts: Account[]
  next: number
  /** An account did not fit, and holds up those behind it. */
  isBlocked: boolean
  areMastersBlocked: boolean
}

/** Whichever branch is further under its guarantee, where the two queues' paths part, goes first. */
function compareNeed(usage: Usage, a: Queue, b: Queue): number {
  const [first, second] = [lineageOf(a), lineageOf(b)]
  const branchOfA = first.findLast((each) => !second.includes(each)) ?? a
  const branchOfB = second.findLast((each) => !first.includes(each)) ?? b
  return usage.loadOf(branchOfA) - usage.loadOf(branchOfB)
}

/**
 * One round of the scheduler. It grants all that an account lacks or nothing, so no two jobs hold half each, and it
 * keeps to each line, so small jobs cannot starve a big one. Nothing is ever taken back.
 */
export class Schedule {
  /** The accounts that this round has granted, in place. */
  readonly admitted: Account[] = []
  private readonly usage: Usage
  private readonly obstacles = new Map<Account, Obstacle & { place: number }>()
  /** A queue whose next account lies within its guarantee and does not fit. Until it does, nobody borrows. */
  private owed: Queue | undefined

  constructor(accounts: Account[], cluster: ClusterSettings) {
    this.usage = new Usage(cluster, accounts)
    const lines = this.linesOf(accounts)
    this.serve(lines, false)
    this.serve(lines, true)
    for (const line of lines) {
      for (const [index, account] of line.accounts.filter(waits).entries()) {
        const obstacle = this.obstacles.get(account)
        if (obstacle) obstacle.place = index + 1
      }
    }
  }

  waitOf(account: Account): Wait | undefined {
    const obstacle = this.obstacles.get(account)
    if (!obstacle) return undefined
    const { usage } = this
    const { limit, queue, place } = obstacle
    const needed = lackOf(account)
    const used = limit === 'masters' ? usage.mastersIn(queue) : usage.usedIn(queue)
    const maximum = limit === 'masters' ? { ...queue.maximum, memoryMb: usage.masterLimitMb(queue) } : queue.maximum
    const use = `${describeResources(used)} in use, of ${describeResources(maximum)}`
    const causes = {
      'queue-maximum': `queue "${queue.name}" has ${use} (its maximum-capacity)`,
      cluster: `the cluster has ${use}`,
      masters:
        `the masters in queue "${queue.name}" hold ${megabytes(used.memoryMb)}, and may hold ` +
        `${megabytes(maximum.memoryMb)} (maximum-am-resource-percent)`,
      reserved: `it would have to borrow, and what is free is kept for queue "${queue.name}", which is under its capacity`,
      line: `others come first in queue "${queue.name}", which has ${use}`,
    }
    const message = `Waiting for ${describeResources(needed)}: ${causes[limit]}. Place in line: ${place}.`
    return { limit, queue: queue.name, needed, used, maximum, place, message }
  }

  private linesOf(accounts: Account[]): Line[] {
    const lines = new Map<Queue, Line>()
    for (const account of accounts.filter(waits).sort((a, b) => b.priority - a.priority)) {
      const queue = this.usage.leafOf(account)
      if (!queue) continue
      const line = lines.get(queue) ?? { queue, accounts: [], next: 0, isBlocked: false, areMastersBlocked: false }
      line.accounts.push(account)
      lines.set(queue, line)
    }
    return [...lines.values()]
  }

  /** Without `mayBorrow`, each line stops at the first account that would take its queue past its guarantee. */
  private serve(lines: Line[], mayBorrow: boolean): void {
    const open = new Set(lines)
    while (open.size > 0) {
      const line = [...open].reduce((a, b) => (compareNeed(this.usage, b.queue, a.queue) < 0 ? b : a))
      const account = line.accounts[line.next]
      if (account && (mayBorrow || !this.borrows(line.queue, account))) this.consider(line, account)
      else open.delete(line)
    }
  }

  private consider(line: Line, account: Account): void {
    line.next++
    const obstacle = this.obstacleTo(line, account)
    if (!obstacle) {
      this.usage.charge(line.queue, lackOf(account), holdsMaster(account) ? undefined : account.master)
      account.granted = account.wanted
      this.admitted.push(account)
      return
    }
    this.obstacles.set(account, { ...obstacle, place: 0 })
    if (obstacle.limit === 'masters') {
      line.areMastersBlocked = true
      return
    }
    if (!line.isBlocked && obstacle.limit === 'cluster' && !this.borrows(line.queue, account)) this.owed ??= line.queue
    line.isBlocked = true
  }

  private borrows(queue: Queue, account: Account): boolean {
    return !covers(queue.guaranteed, plus(this.usage.usedIn(queue), lackOf(account)))
  }

  private obstacleTo({ queue, isBlocked, areMastersBlocked }: Line, account: Account): Obstacle | undefined {
    const { usage, owed } = this
    if (account.master && !holdsMaster(account)) {
      const masters = usage.mastersIn(queue)
      const isFirst = covers(NOTHING, masters)
      const isTooMuch = !isFirst && masters.memoryMb + account.master.memoryMb > usage.masterLimitMb(queue)
      if (isTooMuch || areMastersBlocked) return { limit: 'masters', queue }
    }
    const full = lineageOf(queue).find((each) => !covers(usage.roomIn(each), lackOf(account)))
    if (full) {
      return covers(full.maximum, usage.root.maximum)
        ? { limit: 'cluster', queue: usage.root }
        : { limit: 'queue-maximum', queue: full }
    }
    // A master frees what it holds only by finishing, and whoever is ahead may be waiting for just that.
    if (holdsMaster(account)) return undefined
    if (isBlocked) return { limit: 'line', queue }
    return owed && this.borrows(queue, account) ? { limit: 'reserved', queue: owed } : undefined
  }
}
