import { liveContainer, liveContainers } from '../../core/lifecycle/container.js'
import { type Event, subjectOf } from '../../core/lifecycle/messages.js'
import type { Application, Container } from '../../core/lifecycle/model.js'
import type { Ports } from '../../core/ports/control.js'
import type { Launcher } from '../../core/ports/platform.js'
import type { ClusterSettings } from '../../core/settings/cluster-settings.js'
import { ApplicationStore, type PendingEffect } from '../applications/application-store.js'
import { isSame, isUnclaimed, MAX_WRITES, revise } from '../applications/revision.js'
import { Leases } from '../containers/leases.js'
import { Effects } from './effects.js'
import type { QueuedEvent } from './queued-events.js'

/** How long other handlers leave an effect to the one that saved it. Doing it twice is safe, but starts two workers. */
const CLAIM_MS = 5000

const identityOf = ({ revision, effect }: PendingEffect): string => `${revision} ${subjectOf(effect)}`

const runsProcess = (container?: Container): boolean => Boolean(container?.isMaster || container?.allocation)

/** Runs the application machine: load, step, save if unchanged, carry out the effects. */
export class Stepper {
  private readonly store: ApplicationStore
  private readonly effects: Effects

  constructor(
    private readonly ports: Ports,
    launcher: Launcher,
    cluster: ClusterSettings,
  ) {
    this.store = new ApplicationStore(ports.table)
    this.effects = new Effects(ports, launcher, cluster)
  }

  /**
   * Takes a batch of one application's events in one step. What the effects find out goes into a further step, whose
   * write also clears them, until nothing is left to do. An effect that fails stays pending, and the call rejects.
   */
  async handle(applicationId: string, queued: QueuedEvent[]): Promise<void> {
    const { now, randomId } = this.ports
    const handler = randomId().slice(0, 8)
    const done = new Set<string>()
    const failed = new Map<string, unknown>()
    let stored = await this.store.load(applicationId)
    let events = stored ? await this.withLeases(stored.application, queued) : []
    for (let writes = 0; stored; writes++) {
      if (writes === MAX_WRITES) throw new Error(`${applicationId} did not settle in ${MAX_WRITES} writes.`)
      const nowMs = now()
      const next = revise(
        { ...stored, pending: stored.pending.filter((each) => !done.has(identityOf(each))) },
        events,
        nowMs,
      )
      const mine = next.pending.filter(
        (each) => !failed.has(identityOf(each)) && (isUnclaimed(each, nowMs) || each.claim?.handler === handler),
      )
      next.pending = next.pending.map((each) => {
        if (failed.has(identityOf(each))) return { ...each, claim: undefined }
        return mine.includes(each) ? { ...each, claim: { handler, untilMs: nowMs + CLAIM_MS } } : each
      })
      if (mine.length === 0 && isSame(stored, next)) break
      if (!(await this.store.save(next))) {
        stored = await this.store.load(applicationId)
        continue
      }
      if (mine.length === 0) break
      stored = next
      const outcomes = mine.map(async (each): Promise<Event[]> => {
        try {
          const learnt = await this.effects.carryOut(next.application, each.effect)
          done.add(identityOf(each))
          return learnt
        } catch (error) {
          failed.set(identityOf(each), error)
          return []
        }
      })
      events = (await Promise.all(outcomes)).flat()
    }
    if (failed.size > 0) {
      const [first] = failed.values()
      throw new Error(`Effects of ${applicationId} failed: ${[...failed.keys()].join(', ')}.`, { cause: first })
    }
  }

  private async withLeases(application: Application, queued: QueuedEvent[]): Promise<Event[]> {
    const ticks = queued.filter((event) => event.type === 'tick')
    const others = queued.filter((event) => event.type !== 'tick' && event.type !== 'nudge')
    const hasMasterDied = others.some(
      (event) => event.type === 'container-died' && runsProcess(liveContainer(application, event.containerId)),
    )
    if (ticks.length === 0 && !hasMasterDied) return others
    const leases = await new Leases(this.ports.table).of(application.id, liveContainers(application))
    // A master's lease may hold its true exit code, which the platform's record of its death must not overtake.
    const reports = leases.flatMap(({ report }): Event[] =>
      report && hasMasterDied ? [{ type: 'report', report }] : [],
    )
    const timer = ticks.find(({ dueAtMs }) => dueAtMs === application.wakeAtMs)
    return [...reports, ...others, { type: 'tick', dueAtMs: timer?.dueAtMs, leases }]
  }
}
