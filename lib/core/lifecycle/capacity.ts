import { counted } from '../figures.js'
import type { CapacityAnswer, CapacityRequest } from '../scheduler/ledger.js'
import {
  covers,
  describeResources,
  least,
  minus,
  NOTHING,
  plus,
  type Resources,
  times,
} from '../scheduler/resources.js'
import type { Wait } from '../scheduler/wait.js'
import { allocatedResources, nextAsk } from './asks.js'
import { liveContainers, taskManagersOf } from './container.js'
import { isActive } from './job-status.js'
import type { Application, Job, Workers } from './model.js'
import { activeOperation } from './operations.js'
import type { Turn } from './turn.js'

/**
 * The ledger says when a wait is over, and asking again only covers for a lost answer. Each place further back asks
 * this much less often, so a long line costs little more than a short one.
 */
const ASK_AGAIN_MS = 15_000
const LONGEST_SILENCE_MS = 600_000

export const isWaiting = ({ capacity }: Application): boolean => !covers(capacity.granted, capacity.wanted)

export const masterSizeOf = ({ master }: Application): Resources => master?.spec.size ?? NOTHING

export function grantedTaskManagers(application: Application, { spec }: Workers): number {
  return Math.floor(minus(application.capacity.granted, masterSizeOf(application)).memoryMb / spec.size.memoryMb)
}

/** Successors and replacements run on the slots that the job holds. */
function wantedSlots(job: Job): number {
  if (!isActive(job)) return 0
  const operation = activeOperation(job)
  return Math.max(job.shape.slots, operation?.kind === 'rescale' ? operation.shape.slots : 0)
}

const lackingSlots = (job: Job): number => wantedSlots(job) - job.heldSlots

const heldSlots = ({ jobs }: Application): number => jobs.reduce((sum, job) => sum + job.heldSlots, 0)

/** The jobs that lack slots, in the order in which they get them. */
export const jobsInLine = ({ jobs }: Application): Job[] => jobs.filter((job) => lackingSlots(job) > 0)

/** Divides the granted slots among the jobs: in order of submission, and all that a job needs or none. */
export function shareSlots(application: Application, workers: Workers): void {
  for (const job of application.jobs) job.heldSlots = Math.min(job.heldSlots, wantedSlots(job))
  const slots = Math.min(grantedTaskManagers(application, workers) * workers.spec.slots, workers.maxSlots)
  for (const job of jobsInLine(application)) {
    if (heldSlots(application) + lackingSlots(job) > slots) return
    job.heldSlots = wantedSlots(job)
  }
}

/** Why a job lacks slots. `queueWait` is why its application waits, if it does. */
export function waitOf(application: Application, job: Job, queueWait: Wait | undefined): Wait | undefined {
  const { workers, capacity } = application
  const line = jobsInLine(application)
  const place = line.indexOf(job) + 1
  if (!workers || place === 0) return undefined
  const [neededSlots, usedSlots] = [lackingSlots(job), heldSlots(application)]
  const isFull = usedSlots + neededSlots > workers.maxSlots
  if (place === 1 && !isFull && !capacity.refusal) return queueWait
  const owner = application.kind === 'session' ? 'the session' : 'the application'
  const use = `${usedSlots} of its ${counted(workers.maxSlots, 'slot')} in use`
  let cause = `other jobs come first, and ${owner} has ${use}.`
  if (isFull) cause = `${owner} is full, with ${use}.`
  else if (place === 1) cause = `${owner} cannot grow. ${capacity.refusal}`
  const message = `Waiting for ${counted(neededSlots, 'slot')}: ${cause} Place in line: ${place}.`
  return { limit: 'slots', neededSlots, usedSlots, maximumSlots: workers.maxSlots, place, message }
}

/** It asks for one waiting job at a time, because the sum of several might never be free at once. */
function taskManagersToHold(application: Application, workers: Workers): { kept: number; wanted: number } {
  const containers = taskManagersOf(application)
  const granted = grantedTaskManagers(application, workers)
  const held = heldSlots(application)
  const occupied = containers.some(({ state }) => state === 'STOPPING') ? granted : Math.min(granted, containers.length)
  const kept = Math.max(Math.ceil(held / workers.spec.slots), occupied)
  const [next] = jobsInLine(application)
  const asked = held + (next ? lackingSlots(next) : 0)
  return { kept, wanted: asked > workers.maxSlots ? kept : Math.max(kept, Math.ceil(asked / workers.spec.slots)) }
}

function demandOf(application: Application): { kept: Resources; wanted: Resources } {
  const { workers, ending, capacity } = application
  if (ending && liveContainers(application).length === 0) return { kept: NOTHING, wanted: NOTHING }
  const master = plus(masterSizeOf(application), allocatedResources(application))
  const { kept = 0, wanted = 0 } = workers ? taskManagersToHold(application, workers) : {}
  const costOf = (count: number): Resources => plus(master, times(workers?.spec.size ?? NOTHING, count))
  return {
    kept: least(capacity.granted, costOf(kept)),
    wanted: plus(costOf(wanted), nextAsk(application)?.size ?? NOTHING),
  }
}

export function capacityRequestOf({ id, queue, priority, capacity, master }: Application): CapacityRequest {
  const { revision, wanted, granted: kept } = capacity
  return { applicationId: id, queue, priority, revision, wanted, kept, master: master?.spec.size }
}

/** Tells the ledger of a new queue or priority. */
export function renewRequest(turn: Turn): void {
  const { capacity } = turn.application
  if (covers(NOTHING, capacity.wanted)) return
  turn.application.capacity = { revision: capacity.revision + 1, wanted: capacity.wanted, granted: capacity.granted }
  turn.emit({ type: 'request-capacity' })
}

/** Keeps the request in the ledger equal to what the application needs. */
export function requestCapacity(turn: Turn): void {
  const { application } = turn
  const { capacity, queue } = application
  const { kept, wanted } = demandOf(application)
  const wantsOtherwise = !covers(wanted, capacity.wanted) || !covers(capacity.wanted, wanted)
  const givesBack = !covers(kept, capacity.granted)
  if (wantsOtherwise || givesBack) {
    application.capacity = { revision: capacity.revision + 1, wanted, granted: kept }
    turn.emit({ type: 'request-capacity' })
  }
  if (givesBack) {
    turn.note(
      'resources-released',
      `Gave ${describeResources(minus(capacity.granted, kept))} back to queue "${queue}".`,
    )
  }
  if (!isWaiting(application)) return
  if (wantsOtherwise) {
    const [next] = jobsInLine(application)
    const container = nextAsk(application) ? 'a container' : 'its master'
    const purpose = next ? counted(lackingSlots(next), 'slot') : container
    turn.note(
      'resources-requested',
      `Asked queue "${queue}" for ${purpose}: ${describeResources(minus(wanted, kept))}.`,
    )
  }
  const place = application.capacity.waiting?.place
  // While a request is on its way, its effect is pending, and the answer will set the timer.
  if (place !== undefined || application.capacity.refusal) {
    turn.wakeBy(turn.nowMs + Math.min(ASK_AGAIN_MS * (place ?? 1), LONGEST_SILENCE_MS))
  }
}

/** Gives the reason if the request was refused. */
export function takeAnswer(turn: Turn, revision: number, answer: CapacityAnswer): string | undefined {
  const { capacity, queue } = turn.application
  if (revision < capacity.revision) {
    // A slow handler may have put this old request back in the ledger after its release.
    turn.emit({ type: 'request-capacity' })
    return undefined
  }
  if (!isWaiting(turn.application)) return undefined
  const wasWaiting = capacity.waiting !== undefined
  capacity.waiting = answer.outcome === 'waiting' ? answer.wait : undefined
  capacity.refusal = answer.outcome === 'refused' ? answer.reason : undefined
  if (answer.outcome === 'granted') {
    const added = minus(capacity.wanted, capacity.granted)
    capacity.granted = capacity.wanted
    turn.note('resources-granted', `Queue "${queue}" granted ${describeResources(added)}.`)
  }
  if (capacity.waiting && !wasWaiting) turn.note('resources-awaited', capacity.waiting.message)
  return capacity.refusal
}
