import { grantedTaskManagers } from './capacity.js'
import { launchTaskManager, stopContainer, taskManagersOf } from './container.js'
import { isDraining, retiresAtMs } from './handover.js'
import { executionsOf, hasSlotsFor, isActive } from './job-status.js'
import type { Application, Container, Job, Shape, Workers } from './model.js'
import { TIMER_GRAIN_MS, type Turn } from './turn.js'

/** A container that can take more tasks, and the numbers of its free slots. */
export interface FreeSlots {
  container: Container
  free: number[]
}

/** The plan that the job has been given room for, and has not been placed for yet. */
export function unplacedShape(job: Job): Shape | undefined {
  const { execution, handover } = job
  const shape = execution ? (handover?.successor ? undefined : handover?.shape) : job.shape
  return shape && isActive(job) && hasSlotsFor(job, shape) ? shape : undefined
}

export function takenSlots({ jobs }: Application, containerId: string): number[] {
  return jobs
    .flatMap(executionsOf)
    .flatMap(({ members }) => members.find((member) => member.containerId === containerId)?.slots ?? [])
}

/** In order of launch, so those that outlived a restart come first. */
export function freeSlotsOf(application: Application, { spec }: Workers): FreeSlots[] {
  const slots = Array.from({ length: spec.slots }, (_, slot) => slot)
  return taskManagersOf(application)
    .filter((container) => container.state !== 'STOPPING' && !isDraining(application, container))
    .map((container) => {
      const taken = takenSlots(application, container.id)
      return { container, free: slots.filter((slot) => !taken.includes(slot)) }
    })
}

/** Stops idle containers whose lease is too far gone. One that has just started is given its chance. */
export function retireWornOut(turn: Turn, workers: Workers): void {
  const { application, nowMs } = turn
  const startsMs = application.jobs.filter(unplacedShape).map(({ restartAtMs = 0 }) => Math.max(restartAtMs, nowMs))
  const neededAtMs = startsMs.length > 0 ? Math.min(...startsMs) : nowMs
  for (const { container, free } of freeSlotsOf(application, workers)) {
    const isSpare = free.length === workers.spec.slots && (container.used || startsMs.length === 0)
    if (isSpare && retiresAtMs(application, container) <= neededAtMs) stopContainer(turn, container)
  }
}

/** A replacement starts during the last second of a restart's delay, rather than be paid for through all of it. */
const launchAtMs = ({ restartAtMs = 0, failedLaunches }: Job): number =>
  Math.max(restartAtMs - TIMER_GRAIN_MS, failedLaunches?.retryAtMs ?? 0)

/** Beyond this, a new worker costs less than one that is kept through a restart's delay. */
const LONGEST_KEPT_WAIT_MS = 5000

/** Launches what the jobs lack, and stops what has been idle for too long or lies beyond the grant. */
export function resizePool(turn: Turn, workers: Workers): void {
  const { application, nowMs } = turn
  const { spec } = workers
  const available = freeSlotsOf(application, workers)
  const busy = available.filter(({ free }) => free.length < spec.slots)
  const idle = available.filter(({ free }) => free.length === spec.slots).map(({ container }) => container)
  const freeAmongBusy = busy.reduce((sum, { free }) => sum + free.length, 0)
  const containersFor = (jobs: Job[]): number => {
    const slots = jobs.reduce((sum, job) => sum + (unplacedShape(job)?.slots ?? 0), 0)
    return Math.ceil(Math.max(0, slots - freeAmongBusy) / spec.slots)
  }
  const isResting = ({ restartAtMs = 0 }: Job): boolean => restartAtMs - nowMs > LONGEST_KEPT_WAIT_MS
  const resting = application.jobs.filter((job) => unplacedShape(job) && isResting(job))
  const unplaced = application.jobs.filter((job) => unplacedShape(job) && !isResting(job))
  const idleTimeoutMs = resting.length > 0 ? 0 : workers.idleTimeoutMs
  for (const job of resting) turn.wakeBy(launchAtMs(job))
  const needed = containersFor(unplaced)
  const affordable = grantedTaskManagers(application, workers) - busy.length
  for (const { container } of busy) container.idleSinceMs = undefined
  for (const [index, container] of idle.entries()) {
    container.idleSinceMs = index < needed ? undefined : (container.idleSinceMs ?? nowMs)
    if (container.idleSinceMs === undefined) continue
    if (index >= affordable || turn.due(container.idleSinceMs + idleTimeoutMs)) stopContainer(turn, container)
  }
  if (idle.length >= needed) return
  const neededNow = containersFor(unplaced.filter((job) => turn.due(launchAtMs(job))))
  for (let have = idle.length; have < neededNow; have++) launchTaskManager(turn, spec)
}
