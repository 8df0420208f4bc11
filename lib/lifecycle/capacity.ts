import type { CapacityAnswer } from '../scheduler/ledger.js'
import {
  counted,
  covers,
  describeResources,
  least,
  NOTHING,
  plus,
  type Resources,
  times,
} from '../scheduler/resources.js'
import { liveContainers } from './container.js'
import type { Application, Job, Shape } from './model.js'
import { activeOperation, isActive } from './operations.js'
import type { Turn } from './turn.js'

/** The ledger says when a wait is over. Asking again covers for a lost answer, and refreshes the place in line. */
const ASK_AGAIN_MS = 15_000

const costOf = (job: Job, shape: Shape): Resources => times(job.containerSpec.size, shape.taskManagers)

export const isGranted = ({ capacity }: Application, job: Job, shape: Shape): boolean =>
  covers(capacity.granted, costOf(job, shape))

export const isWaiting = ({ capacity }: Application): boolean => !covers(capacity.granted, capacity.wanted)

/** Successors and replacements run on the grant of the containers that they follow. */
function shapeToHold(application: Application, job: Job): Shape | undefined {
  if (!isActive(job)) return liveContainers(application, job).length > 0 ? job.shape : undefined
  const operation = activeOperation(job)
  const grows = operation?.kind === 'rescale' && operation.shape.taskManagers > job.shape.taskManagers
  return grows ? operation.shape : job.shape
}

/** Keeps the request in the ledger equal to what the jobs need. */
export function requestCapacity(turn: Turn): void {
  const { application } = turn
  const { capacity, queue } = application
  let wanted = NOTHING
  let slots = 0
  for (const job of application.jobs) {
    const shape = shapeToHold(application, job)
    if (shape) [wanted, slots] = [plus(wanted, costOf(job, shape)), slots + shape.slots]
  }
  if (!covers(wanted, capacity.wanted) || !covers(capacity.wanted, wanted)) {
    const granted = least(capacity.granted, wanted)
    application.capacity = { revision: capacity.revision + 1, wanted, granted }
    turn.emit({ type: 'request-capacity' })
    if (isWaiting(application)) {
      turn.note(
        'resources-requested',
        `Asked queue "${queue}" for ${counted(slots, 'slot')}: ${describeResources(wanted)}.`,
      )
    } else if (!covers(granted, capacity.granted)) {
      const kept = slots > 0 ? `all but ${describeResources(wanted)}` : describeResources(capacity.granted)
      turn.note('resources-released', `Gave ${kept} back to queue "${queue}".`)
    }
  }
  if (isWaiting(application)) turn.wakeBy(turn.nowMs + ASK_AGAIN_MS)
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
  switch (answer.outcome) {
    case 'granted':
      capacity.granted = capacity.wanted
      capacity.waiting = undefined
      turn.note('resources-granted', `Queue "${queue}" granted ${describeResources(capacity.granted)}.`)
      return undefined
    case 'waiting':
      if (!capacity.waiting) turn.note('resources-awaited', answer.reason)
      capacity.waiting = answer.reason
      return undefined
    case 'refused':
      return answer.reason
  }
}
