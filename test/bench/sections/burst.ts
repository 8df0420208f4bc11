import { setTimeout as sleep } from 'node:timers/promises'
import { isApplicationOver } from '../../../lib/core/lifecycle/states.js'
import type { ApplicationSummary, Page } from '../../../lib/core/protocol/views.js'
import { alone, whole } from '../figures.js'
import { Millrace } from '../millrace.js'
import type { Section } from '../section.js'
import { echoSubmitter, ONE_AT_A_TIME } from '../submitter.js'

const CONNECTIONS = 50
/** How many run to their end when the rest are cancelled. */
const RUN = 5
const POLL_MS = 1000
/** Longer than a failed event stays hidden. */
const STALLED_MS = 120_000

async function inParallel<T, R>(items: T[], work: (item: T) => Promise<R>): Promise<R[]> {
  const results: R[] = []
  const waiting = items.entries()
  const connection = async (): Promise<void> => {
    for (const [index, item] of waiting) results[index] = await work(item)
  }
  await Promise.all(Array.from({ length: CONNECTIONS }, connection))
  return results
}

async function listAll(millrace: Millrace, after = ''): Promise<ApplicationSummary[]> {
  const path = `/applications?limit=100${after && `&after=${encodeURIComponent(after)}`}`
  const { items, next } = await millrace.api<Page<ApplicationSummary>>(path)
  return next === undefined ? items : [...items, ...(await listAll(millrace, next))]
}

/** Waits until `count` applications are listed as `done`, or until no more become so, and gives those that are. */
async function settled(millrace: Millrace, count: number, done: (application: ApplicationSummary) => boolean) {
  for (let most = 0, risenAtMs = Date.now(); ; await sleep(POLL_MS)) {
    const found = (await listAll(millrace)).filter(done)
    if (found.length > most) [most, risenAtMs] = [found.length, Date.now()]
    if (found.length >= count || Date.now() - risenAtMs > STALLED_MS)
      return new Map(found.map((each) => [each.id, each]))
  }
}

/**
 * Every application must get an id of its own, be listed, be accepted and end as it was told to. With `drain` they
 * all run, which takes a process each. Otherwise all but a few are cancelled once they are in the queue.
 */
export function burstOf({ drain }: { drain: boolean }): Section {
  return async (bench) => {
    const count = bench.size({ quick: 100, full: 1000 })
    const millrace = await new Millrace(bench).dev(...ONE_AT_A_TIME)
    const submit = await echoSubmitter(millrace)
    const texts = Array.from({ length: count }, (_, index) => `burst-${index}`)
    const startMs = Date.now()
    const ids = await inParallel(texts, submit)
    const submittedMs = Date.now() - startMs
    const accepted = await settled(millrace, count, ({ state }) => state !== 'SUBMITTED')
    const cancelled = new Set(drain ? [] : ids.slice(RUN))
    await inParallel([...cancelled], (id) => millrace.api(`/applications/${id}/cancel`, {}))
    const ended = await settled(millrace, count, ({ state }) => isApplicationOver(state))

    const kept = await inParallel([...ids.entries()], async ([index, id]) => {
      const state = ended.get(id)?.state
      if (!accepted.has(id) || ids.indexOf(id) !== index) return false
      if (state !== 'FINISHED') return state === 'KILLED' && cancelled.has(id)
      const { items } = await millrace.api<Page<{ text: string }>>(`/applications/${id}/results`)
      return items.map(({ text }) => text).join('') === JSON.stringify(texts[index])
    })
    const lost = kept.filter((each) => !each).length
    const title = `Burst of ${whole(count)} applications${drain ? ', all run' : ''}`
    bench.report(
      alone(`${title}: submitted`, 'a second', (count * 1000) / submittedMs),
      alone(`${title}: lost`, 'applications', lost, { atMost: 0 }),
    )
    if (lost > 0) throw new Error(`${lost} of ${count} applications were lost, such as ${ids[kept.indexOf(false)]}.`)
  }
}
