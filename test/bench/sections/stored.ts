import { setTimeout as sleep } from 'node:timers/promises'
import { copyApplication } from '../copy-application.js'
import { alone, median, whole } from '../figures.js'
import { Millrace } from '../millrace.js'
import type { Bench, Section } from '../section.js'
import { echoSubmitter, ONE_AT_A_TIME, occupy } from '../submitter.js'

/** What counts as no longer, for requests of a few milliseconds. */
const FLAT = 1.25
const WARM_UP_REQUESTS = 10
/** Lets the lifecycle function finish with a submission, which it does in the API's own process. */
const AFTER_SUBMIT_MS = 40
const REQUESTS = ['status', 'list', 'submit'] as const

async function cloudWith(bench: Bench, count: number) {
  const millrace = await new Millrace(bench).dev(...ONE_AT_A_TIME)
  const submit = await echoSubmitter(millrace)
  const original = await submit('original')
  const { state, diagnostics } = await millrace.ended(original)
  if (state !== 'FINISHED') throw new Error(`${original} ended as ${state}. ${diagnostics}`)
  await millrace.stop()
  const ids = await copyApplication(millrace.home, original, count - 1)
  await occupy(await millrace.dev(...ONE_AT_A_TIME))
  return {
    submit: (turn: number) => submit(String(turn)),
    status: (turn: number) => millrace.application(ids[(turn * 7919) % ids.length]),
    list: () => millrace.api('/applications'),
  }
}

/** Two clouds run side by side, and take turns at each request. */
export const stored: Section = async (bench) => {
  const few = Math.max(bench.size({ quick: 1000, full: 1000 }), 2)
  const counts = [few, few * 10]
  const clouds = await Promise.all(counts.map((count) => cloudWith(bench, count)))
  for (const request of REQUESTS) {
    const timesMs: number[][] = [[], []]
    for (let turn = 0; turn < WARM_UP_REQUESTS + bench.pick({ quick: 20, full: 60 }); turn++) {
      for (const [index, cloud] of clouds.entries()) {
        const startMs = performance.now()
        await cloud[request](turn)
        if (turn >= WARM_UP_REQUESTS) timesMs[index].push(performance.now() - startMs)
        if (request === 'submit') await sleep(AFTER_SUBMIT_MS)
      }
    }
    const [small, large] = timesMs.map(median)
    bench.report(
      ...[small, large].map((ms, index) => alone(`API ${request}, with ${whole(counts[index])} stored`, 'ms', ms)),
      alone(`API ${request}, with ten times as many stored`, '×', large / small, { atMost: FLAT }),
    )
  }
}
