import { setImmediate as nextTurn } from 'node:timers/promises'
import { TICK_MS } from '../../../lib/stream/engine/tasks/time-slice.js'
import { clusterOf } from './cluster.js'

/**
 * A cluster whose job is slow by the manual clock. `build` is given the ways to be slow, each of which takes `pace.ms`
 * for a record, and a transactional sink, whose committed records are `output`.
 */
export function slowClusterOf(build, { ms = 1000, ...options } = {}) {
  const pace = { ms }
  const output = []
  const wait = () => pace.ms > 0 && new Promise((resolve) => clock.callAt(clock.nowMs() + pace.ms, resolve))
  const slow = {
    async call(record) {
      await wait()
      return record
    },
    /** Keeps the thread, while the clock and the ticks go on. */
    block(record) {
      if (pace.ms === 0) return record
      const untilMs = clock.nowMs() + pace.ms
      while (clock.step(untilMs));
      ticks[0] += Math.ceil(pace.ms / TICK_MS)
      return record
    },
    sink: () => ledger(output, wait),
    fastSink: () => ledger(output, () => undefined),
  }
  const { cluster, clock, ticks, deploy } = clusterOf((env) => build(env, slow), options)

  /** Lets time pass whenever the job has nothing else to do, until `isDone`. */
  async function runUntil(isDone, limitMs = 600_000) {
    const deadlineMs = clock.nowMs() + limitMs
    for (await nextTurn(); !isDone(); await nextTurn()) {
      await cluster.check()
      if (clock.nowMs() >= deadlineMs) throw new Error(`Not done after ${limitMs} ms on the manual clock.`)
      if (cluster.framesUnderWay === 0 && cluster.slots.every((slot) => slot.waiting)) clock.step(clock.nowMs() + 1000)
    }
  }

  /** Gives how long the work took, by the manual clock. */
  async function timed(work, limitMs) {
    const startMs = clock.nowMs()
    let settled = false
    const outcome = work.finally(() => {
      settled = true
    })
    await Promise.all([outcome, runUntil(() => settled, limitMs)])
    return clock.nowMs() - startMs
  }

  function runFor(spanMs) {
    const untilMs = clock.nowMs() + spanMs
    return runUntil(() => clock.nowMs() >= untilMs)
  }

  /** At full speed, with checkpoints for as long as the job waits for one. */
  async function finish() {
    pace.ms = 0
    const hasEnded = () => cluster.endedSlots === cluster.slots.length
    for (let rounds = 0; !hasEnded(); rounds++) {
      if (rounds === 50) throw new Error('The job does not end.')
      const untilMs = clock.nowMs() + 10_000
      await runUntil(() => hasEnded() || clock.nowMs() >= untilMs)
      if (!hasEnded()) await timed(cluster.checkpoint('periodic'))
    }
    await timed(cluster.finish())
  }

  const checkpoint = (purpose = 'periodic', limitMs = 60_000) => timed(cluster.checkpoint(purpose), limitMs)
  return { cluster, deploy, pace, output, runUntil, runFor, timed, checkpoint, finish }
}

function ledger(output, wait) {
  const committed = new Set()
  return {
    name: 'ledger',
    open({ epoch, subtask }) {
      const written = []
      return {
        write(record) {
          written.push(record)
          return wait()
        },
        flush: (checkpointId) => ({ id: `${epoch} ${subtask} ${checkpointId}`, records: written.splice(0) }),
      }
    },
    commit({ id, records }) {
      if (!committed.has(id)) for (const record of records) output.push(record)
      committed.add(id)
    },
  }
}
