import { counted } from '../figures.js'
import { containersOf } from './handover.js'
import type { Execution, Job, Workers } from './model.js'
import { type FreeSlots, freeSlotsOf, unplacedShape } from './pool.js'
import type { Turn } from './turn.js'

/** Takes as few containers as it can, because records cross between containers through a queue. */
function chooseSlots(available: FreeSlots[], count: number): FreeSlots[] | undefined {
  const left = available.filter(({ container, free }) => container.state === 'RUNNING' && free.length > 0)
  const chosen: FreeSlots[] = []
  for (let lacking = count; lacking > 0; lacking -= chosen.at(-1)?.free.length ?? 0) {
    const [tightest] = left.filter(({ free }) => free.length >= lacking).sort((a, b) => a.free.length - b.free.length)
    const next = tightest ?? left.toSorted((a, b) => b.free.length - a.free.length)[0]
    if (!next) return undefined
    left.splice(left.indexOf(next), 1)
    chosen.push({ container: next.container, free: next.free.slice(0, lacking) })
  }
  return chosen
}

/** Offers the job its slots once all of them have registered. */
export function offerSlots(turn: Turn, workers: Workers, job: Job): void {
  const shape = unplacedShape(job)
  if (!shape || !turn.due(job.restartAtMs ?? 0)) return
  const chosen = chooseSlots(freeSlotsOf(turn.application, workers), shape.slots)
  if (!chosen) return
  for (const { container } of chosen) container.tenants = [...new Set([...(container.tenants ?? []), job.id])]
  const members = chosen.map(({ container, free }) => ({
    containerId: container.id,
    slots: free,
    state: 'preparing' as const,
  }))
  const execution = { epoch: ++job.epochsIssued, shape, members }
  job.restartAtMs = undefined
  if (job.handover) job.handover.successor = execution
  else job.execution = execution
  turn.note(
    'slots-offered',
    `Offered ${counted(shape.slots, 'slot')} in ${counted(members.length, 'TaskManager')} to job "${job.name}".`,
    job,
  )
}

/** Marks a new execution as the job's epoch. Its directives follow from the state. */
export function deploy(turn: Turn, job: Job, execution: Execution): void {
  if (job.epoch === execution.epoch) return
  job.epoch = execution.epoch
  for (const container of containersOf(turn.application, execution)) container.used = true
  const { restorePoint: from } = job
  const origin = from ? `, from ${from.foreign ? job.restoredFrom : `checkpoint ${from.checkpointId}`}` : ''
  turn.note(
    'tasks-deployed',
    `Deployed epoch ${execution.epoch} at parallelism ${execution.shape.parallelism}${origin}.${from?.summary ? ` ${from.summary}` : ''}`,
    job,
  )
}
