import { setTimeout as sleep } from 'node:timers/promises'
import type { CheckpointView } from '../../../lib/core/protocol/views.js'
import { alone, whole } from '../figures.js'
import { Millrace, ONE_WORKER, program } from '../millrace.js'
import type { Section } from '../section.js'

const POLL_MS = 250
const FLAGS = [...ONE_WORKER, '-Dexecution.checkpointing.interval=1s', '-c', 'churn']

/** The checkpoints that began after every key had its state. */
async function fullCheckpoints(millrace: Millrace, keys: number, count: number): Promise<CheckpointView[]> {
  const id = await millrace.submit([...FLAGS, ...program('keys', { keys })])
  const found = new Map<number, CheckpointView>()
  let loadedAtMs = Number.POSITIVE_INFINITY
  while (found.size < count) {
    await sleep(POLL_MS)
    const { operators, checkpoints, restarts, failures } = await millrace.liveJob(id)
    if (restarts > 0) throw new Error(`The job restarted: ${failures[0]?.message}`)
    const loaded = operators.some(({ kind, recordsIn }) => kind === 'sink' && recordsIn >= keys)
    if (loaded) loadedAtMs = Math.min(loadedAtMs, Date.now())
    for (const each of checkpoints.history) if (each.triggeredAtMs >= loadedAtMs) found.set(each.id, each)
  }
  await millrace.command('cancel', id)
  return [...found.values()]
}

/** From the trigger until the control plane has every part. */
export const checkpoints: Section = async (bench) => {
  const millrace = await new Millrace(bench).dev()
  for (const size of [100_000, 1_000_000]) {
    const keys = bench.size({ quick: size, full: size })
    const taken = await fullCheckpoints(millrace, keys, bench.rounds(5))
    const timesMs = taken.map(({ triggeredAtMs, completedAtMs }) => completedAtMs - triggeredAtMs)
    const sizesMb = taken.map(({ writtenBytes }) => writtenBytes / 2 ** 20)
    bench.report(
      alone(`Checkpoint of ${whole(keys)} keys: time`, 'ms', timesMs),
      alone(`Checkpoint of ${whole(keys)} keys: written`, 'MB', sizesMb),
    )
  }
}
