import type { QueueView } from '../../core/protocol/views.js'
import { type Account, lackOf } from '../../core/scheduler/account.js'
import { leavesOf, type Queue } from '../../core/scheduler/queues.js'
import { covers, NOTHING, plus } from '../../core/scheduler/resources.js'
import type { Usage } from '../../core/scheduler/usage.js'

export function queueViewOf(queue: Queue, usage: Usage, accounts: Account[]): QueueView {
  const { name, path, capacity, maximumCapacity, guaranteed, maximum, maximumApplications, children } = queue
  const names = new Set(leavesOf(queue).map((leaf) => leaf.name))
  const own = accounts.filter((account) => names.has(account.queue))
  const pendingApplications = own.filter(({ granted }) => covers(NOTHING, granted)).length
  return {
    name,
    path,
    capacity,
    maximumCapacity,
    guaranteed,
    maximum,
    used: usage.usedIn(queue),
    pending: own.map(lackOf).reduce(plus, NOTHING),
    masters: usage.mastersIn(queue),
    masterLimitMb: children.length === 0 ? usage.masterLimitMb(queue) : undefined,
    maximumApplications,
    activeApplications: own.length - pendingApplications,
    pendingApplications,
    children: children.map((child) => queueViewOf(child, usage, own)),
  }
}
