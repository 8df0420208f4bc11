import { masterSizeOf } from '../../core/lifecycle/capacity.js'
import { isOpen } from '../../core/lifecycle/ending.js'
import { isActive } from '../../core/lifecycle/job-status.js'
import type { Event } from '../../core/lifecycle/messages.js'
import type { Application } from '../../core/lifecycle/model.js'
import type { Ports } from '../../core/ports/control.js'
import type { ApplicationSummary, ClusterView } from '../../core/protocol/views.js'
import type { Ledger } from '../../core/scheduler/ledger.js'
import { findLeaf, leafQueue, lineageOf, rootQueue } from '../../core/scheduler/queues.js'
import { covers, describeResources, NOTHING, plus } from '../../core/scheduler/resources.js'
import { checkFit } from '../../core/scheduler/sizing.js'
import { Usage } from '../../core/scheduler/usage.js'
import type { ClusterSettings } from '../../core/settings/cluster-settings.js'
import { ApplicationIds } from '../applications/application-ids.js'
import { ApplicationStore } from '../applications/application-store.js'
import type { Applications } from '../applications/applications.js'
import { ConflictError } from '../errors.js'
import { checkRoom } from '../submissions/admission.js'
import { maxSlotsIn, priorityIn } from '../submissions/application-admission.js'
import { LedgerStore } from './ledger-store.js'
import { queueViewOf } from './queue-views.js'

function checkOpen(application: Application, change: string): void {
  if (isOpen(application)) return
  const { id, state, finishedAtMs } = application
  throw new ConflictError(`${id} is ${finishedAtMs === undefined ? 'ending' : state}, so it cannot ${change}.`)
}

/** The event that moves an application, if it fits its new queue both ever and now. */
function moveTo(name: string, application: Application, ledger: Ledger, cluster: ClusterSettings): Event {
  const { id, workers, capacity, jobs } = application
  const queue = leafQueue(cluster, name)
  checkOpen(application, 'be moved')
  const master = masterSizeOf(application)
  checkFit(`${id} needs`, plus(master, workers?.spec.size ?? NOTHING), queue, 'Choose a larger queue.')
  const resized = workers && { ...workers, maxSlots: maxSlotsIn(queue, workers, master) }
  const moved = { ...application, queue: queue.name, workers: resized }
  for (const job of jobs.filter(isActive)) checkRoom(cluster, moved, { name: job.name, ...job.shape })
  const usage = new Usage(
    cluster,
    ledger.accounts.filter(({ applicationId }) => applicationId !== id),
  )
  const full = lineageOf(usage.leafOf(moved) ?? usage.root).find(
    (each) => !covers(usage.roomIn(each), capacity.granted),
  )
  if (full && queue.name !== application.queue) {
    throw new ConflictError(
      `${id} holds ${describeResources(capacity.granted)}, but queue "${full.name}" has room for only ` +
        `${describeResources(usage.roomIn(full))} under its maximum.`,
    )
  }
  return { type: 'reschedule', queue: { name: queue.name, maxSlots: resized?.maxSlots } }
}

/** The cluster's capacity, and each application's place in it. */
export class Queues {
  private readonly store: ApplicationStore
  private readonly ledger: LedgerStore

  constructor(
    private readonly ports: Ports,
    private readonly cluster: ClusterSettings,
    private readonly applications: Applications,
  ) {
    this.store = new ApplicationStore(ports.table)
    this.ledger = new LedgerStore(ports, cluster)
  }

  async view(): Promise<ClusterView> {
    const { minimumAllocationMb, maximumAllocationMb, maximumAllocationVcores } = this.cluster
    const [startedAtMs, { ledger }] = await Promise.all([
      new ApplicationIds(this.ports, this.cluster).clusterStartMs(),
      this.ledger.load(),
    ])
    const usage = new Usage(this.cluster, ledger.accounts)
    return {
      startedAtMs,
      minimumAllocation: { memoryMb: minimumAllocationMb, vcores: 1 },
      maximumAllocation: { memoryMb: maximumAllocationMb, vcores: maximumAllocationVcores },
      root: queueViewOf(usage.root, usage, ledger.accounts),
    }
  }

  /** It takes along what it holds. A conflict if it is over, or if that would take the queue past its maximum. */
  async move(applicationId: string, queue: string): Promise<ApplicationSummary> {
    const [{ application }, { ledger }] = await Promise.all([this.store.require(applicationId), this.ledger.load()])
    return this.applications.command(applicationId, moveTo(queue, application, ledger, this.cluster))
  }

  /** Cut to `yarn.cluster.max-application-priority`. A conflict if the application is over. */
  async setPriority(applicationId: string, asked: number): Promise<ApplicationSummary> {
    const { application } = await this.store.require(applicationId)
    const priority = priorityIn(findLeaf(rootQueue(this.cluster), application.queue), this.cluster, asked)
    checkOpen(application, 'change its priority')
    return this.applications.command(applicationId, { type: 'reschedule', priority })
  }
}
