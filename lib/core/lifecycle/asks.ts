import { NOTHING, plus, type Resources } from '../scheduler/resources.js'
import { MAX_TASK_MANAGERS } from '../scheduler/sizing.js'
import { allocatedContainers } from './container.js'
import type { Application, Ask } from './model.js'

/** Allocation pauses at this many until the master has heard of them, which bounds the work of one handler. */
const MAX_UNTOLD_OFFERS = 32

export const isUntold = ({ toldIn }: { toldIn?: number }): boolean => toldIn === undefined

/** What the master's containers hold, started or not. */
export function allocatedResources(application: Application): Resources {
  const offers = application.master?.negotiation?.offers ?? []
  const started = allocatedContainers(application).flatMap(({ allocation }) => allocation ?? [])
  return [...offers, ...started].map(({ size }) => size).reduce(plus, NOTHING)
}

/** It asks the queue for one container at a time, because a master can use whatever part it gets. */
export function nextAsk(application: Application): Ask | undefined {
  const negotiation = application.master?.negotiation
  if (!negotiation || negotiation.verdict || application.ending) return undefined
  const { asks, offers, completions } = negotiation
  const known = offers.length + completions.length + allocatedContainers(application).length
  return known < MAX_TASK_MANAGERS && offers.filter(isUntold).length < MAX_UNTOLD_OFFERS ? asks[0] : undefined
}
