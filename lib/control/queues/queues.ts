import { masterSizeOf } from '../../core/lifecycle/capacity.js'
import { isOpen } from '../../core/lifecycle/ending.js'
import { isActive } from '../../core/lifecycle/job-status.js'
import type { Event } from '../../core/lifecycle/messages.js'
import type { Application } from '../../core/lifecycle/model.js'
import type { Ledger } from '../../core/scheduler/ledger.js'
import { leafQueue, lineageOf } from '../../core/scheduler/queues.js'
import { covers, describeResources, NOTHING, plus } from '../../core/scheduler/resources.js'
import { checkFit } from '../../core/scheduler/sizing.js'
import { Usage } from '../../core/scheduler/usage.js'
import type { ClusterSettings } from '../../core/settings/cluster-settings.js'
import { ConflictError } from '../errors.js'
import { checkRoom } from '../submissions/admission.js'
import { maxSlotsIn } from '../submissions/application-admission.js'

export function checkOpen(application: Application, change: string): void {
  if (isOpen(application)) return
  const { id, state, finishedAtMs } = application
  throw new ConflictError(`${id} is ${finishedAtMs === undefined ? 'ending' : state}, so it cannot ${change}.`)
}

/** The event that moves an application, if it fits its new queue both ever and now. */
export function moveTo(name: string, application: Application, ledger: Ledger, cluster: ClusterSettings): Event {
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
