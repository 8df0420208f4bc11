import { counted } from '../figures.js'
import { covers, describeResources, plus, type Resources } from '../scheduler/resources.js'
import { allocatedResources, isUntold, nextAsk } from './asks.js'
import { currentAttempt, nextContainerId, runAttempt } from './attempt.js'
import { EXIT_STATUS, launchAllocated, liveContainer, stopContainer } from './container.js'
import { beginEnding, isOpen } from './ending.js'
import type { Heartbeat, MasterEvent } from './messages.js'
import type { Application, Ask, Ending, Negotiation, Offer, Registration } from './model.js'
import type { Turn } from './turn.js'

export const MAX_ASKS = 64
/** As in YARN, for a container that was allocated and never started. */
const OFFER_LIFETIME_MS = 600_000
/** For a master that has given its final status to clean up and exit. */
const EXIT_GRACE_MS = 30_000
/** The id is a signed 32-bit number. */
const RESPONSE_IDS = 2 ** 31

export const responseAfter = (responseId: number): number => (responseId + 1) % RESPONSE_IDS

/** Whether this container is the master of the attempt that runs. */
export function isMasterNow(application: Application, containerId: string): boolean {
  return liveContainer(application, containerId)?.isMaster === true && application.kind === 'command'
}

function register(turn: Turn, containerId: string, registration: Registration): void {
  const { application } = turn
  if (!application.master || application.master.negotiation || !isOpen(application)) return
  application.master.negotiation = { registration, responseId: 0, asks: [], offers: [], completions: [] }
  if (application.state === 'ACCEPTED') runAttempt(application)
  turn.note('master-registered', `The master in ${containerId} has registered for ${currentAttempt(application).id}.`)
}

function withdraw(turn: Turn, negotiation: Negotiation, { id }: Offer, cause: string): void {
  negotiation.offers = negotiation.offers.filter((offer) => offer.id !== id)
  negotiation.completions.push({ id, exitStatus: EXIT_STATUS.lost, diagnostics: `It ${cause}` })
  turn.note('container-withdrawn', `${id} ${cause}`)
}

function release(turn: Turn, containerIds: string[]): void {
  const negotiation = turn.application.master?.negotiation
  for (const id of containerIds) {
    const offer = negotiation?.offers.find((each) => each.id === id)
    if (negotiation && offer) withdraw(turn, negotiation, offer, 'was released before it started.')
    const container = liveContainer(turn.application, id)
    if (container?.allocation) stopContainer(turn, container)
  }
}

/** A count replaces the last one. The master gave it before it knew of the offers that it has not been told of. */
function takeAsk(turn: Turn, negotiation: Negotiation, ask: Ask): void {
  const onTheirWay = negotiation.offers.filter((offer) => isUntold(offer) && offer.askKey === ask.key).length
  const count = ask.count - onTheirWay
  const before = negotiation.asks.find(({ key }) => key === ask.key)?.count ?? 0
  const others = negotiation.asks.filter(({ key }) => key !== ask.key)
  const asks = count > 0 ? [...others, { ...ask, count }] : others
  negotiation.asks = asks.sort((a, b) => a.priority - b.priority || a.requestId - b.requestId).slice(0, MAX_ASKS)
  if (count <= before) return
  turn.note('containers-asked', `The master wants ${counted(count, 'container')} of ${describeResources(ask.size)}.`)
}

/** A heartbeat names the last answer that the master got. Any other is a repeat, and changes nothing. */
function takeHeartbeat(turn: Turn, negotiation: Negotiation, heartbeat: Heartbeat): void {
  const { master } = turn.application
  if (!master || heartbeat.responseId !== negotiation.responseId) return
  master.progress = heartbeat.progress
  negotiation.registration.trackingUrl = heartbeat.trackingUrl ?? negotiation.registration.trackingUrl
  negotiation.completions = negotiation.completions.filter(isUntold)
  release(turn, heartbeat.releases)
  // Those that are withdrawn go first, to make room.
  for (const ask of heartbeat.asks.toSorted((a, b) => a.count - b.count)) takeAsk(turn, negotiation, ask)
  negotiation.responseId = responseAfter(negotiation.responseId)
  for (const news of [...negotiation.offers, ...negotiation.completions]) news.toldIn ??= negotiation.responseId
}

function takeVerdict(turn: Turn, negotiation: Negotiation, ending: Ending): void {
  if (negotiation.verdict || !isOpen(turn.application)) return
  negotiation.verdict = { ending, exitByMs: turn.nowMs + EXIT_GRACE_MS }
  negotiation.offers = []
  turn.note('master-unregistered', `The master says that the application has ended as ${ending.outcome}.`)
}

function start(turn: Turn, containerId: string): void {
  const negotiation = turn.application.master?.negotiation
  const offer = negotiation?.offers.find(({ id }) => id === containerId)
  if (!negotiation || !offer || !isOpen(turn.application)) return
  negotiation.offers = negotiation.offers.filter((each) => each !== offer)
  const { size, priority, requestId } = offer
  launchAllocated(turn, containerId, { size, priority, requestId })
}

export function takeMasterEvent(turn: Turn, event: MasterEvent): void {
  const negotiation = turn.application.master?.negotiation
  if (event.call === 'start') start(turn, event.containerId)
  else if (event.call === 'stop') release(turn, [event.containerId])
  else if (!isMasterNow(turn.application, event.containerId)) return
  else if (event.call === 'register') register(turn, event.containerId, event.registration)
  else if (negotiation && event.call === 'allocate') takeHeartbeat(turn, negotiation, event.heartbeat)
  else if (negotiation && event.call === 'finish') takeVerdict(turn, negotiation, event.ending)
}

/** What a container frees while the application waits goes back to the queue, where others may be ahead. */
function allocate(turn: Turn, negotiation: Negotiation, masterSize: Resources): void {
  const { application } = turn
  const { granted, wanted } = application.capacity
  const ask = nextAsk(application)
  if (!ask || !covers(granted, wanted)) return
  const { key: askKey, size, priority, requestId } = ask
  if (!covers(granted, [masterSize, allocatedResources(application), size].reduce(plus))) return
  const id = nextContainerId(application)
  negotiation.offers.push({ id, askKey, size, priority, requestId, startByMs: turn.nowMs + OFFER_LIFETIME_MS })
  if (--ask.count === 0) negotiation.asks.shift()
  turn.note('container-allocated', `Allocated ${id} with ${describeResources(size)}.`)
}

export function advanceNegotiation(turn: Turn, negotiation: Negotiation, masterSize: Resources): void {
  const { verdict } = negotiation
  if (verdict && isOpen(turn.application) && turn.due(verdict.exitByMs)) beginEnding(turn, verdict.ending)
  if (!isOpen(turn.application)) negotiation.offers = []
  allocate(turn, negotiation, masterSize)
  for (const offer of negotiation.offers.filter(({ startByMs }) => turn.due(startByMs))) {
    withdraw(turn, negotiation, offer, `was not started within ${OFFER_LIFETIME_MS / 1000} s.`)
  }
}
