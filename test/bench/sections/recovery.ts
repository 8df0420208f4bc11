import { readFileSync, writeFileSync } from 'node:fs'
import { waitFor } from '../../support/wait-for.js'
import { alone } from '../figures.js'
import { Millrace, program, TWO_WORKERS } from '../millrace.js'
import { signal } from '../processes.js'
import type { Bench, Section } from '../section.js'

const PATIENCE_MS = 120_000
const RECORDS_BEFORE_A_FAULT = 100

/** When each record reached the sink, for each epoch that has written one, in order. */
function epochsIn(log: string): number[][] {
  const epochs = new Map<string, number[]>()
  for (const [, epoch, atMs] of readFileSync(log, 'utf8').matchAll(/^(\d+) (\d+)\n/gm)) {
    if (!epochs.has(epoch)) epochs.set(epoch, [])
    epochs.get(epoch)?.push(Number(atMs))
  }
  return [...epochs.values()]
}

async function startPulse(bench: Bench, ...devFlags: string[]) {
  const log = bench.path('pulse')
  writeFileSync(log, '')
  const millrace = await new Millrace(bench).dev(...devFlags)
  const id = await millrace.submit([...TWO_WORKERS, ...program('pulse', { log })])
  /** Waits until the job's `index`th epoch has written some records. */
  const flowing = (index: number, records = 1): Promise<unknown> =>
    waitFor(`output of epoch ${index + 1}`, () => epochsIn(log)[index]?.length >= records, PATIENCE_MS)
  return { millrace, id, log, flowing }
}

/** The gap at the sink between the old workers' last record and their successors' first. */
async function handoverPausesMs(bench: Bench): Promise<number[]> {
  const { millrace, id, log, flowing } = await startPulse(bench, '--lease', '10s')
  const count = bench.rounds(3)
  await flowing(count)
  const epochs = epochsIn(log)
  const { handovers, restarts } = await millrace.liveJob(id)
  await millrace.kill()
  if (restarts > 0) throw new Error(`Beside ${handovers} handovers, the job restarted ${restarts} times.`)
  return epochs.slice(1, count + 1).map((next, index) => Math.min(...next) - Math.max(...epochs[index]))
}

/** Each fault hits a new job, since restarts in a row wait longer and longer. */
async function outageSeconds(bench: Bench, fault: NodeJS.Signals): Promise<number> {
  const { millrace, log, flowing } = await startPulse(bench)
  await flowing(0, RECORDS_BEFORE_A_FAULT)
  const [victim] = (await millrace.status()).workers
  const faultAtMs = Date.now()
  signal(victim.pid, fault)
  await flowing(1)
  await millrace.kill()
  return (Math.min(...epochsIn(log)[1]) - faultAtMs) / 1000
}

export const recovery: Section = async (bench) => {
  const outages = async (fault: NodeJS.Signals, rounds: number): Promise<number[]> => {
    const seconds: number[] = []
    while (seconds.length < bench.rounds(rounds)) seconds.push(await outageSeconds(bench, fault))
    return seconds
  }
  bench.report(alone('Worker killed → new output', 's', await outages('SIGKILL', 3), { atMost: 10 }))
  bench.report(alone('Worker frozen → new output', 's', await outages('SIGSTOP', 1)))
  bench.report(alone('Pause at a handover', 'ms', await handoverPausesMs(bench), { atMost: 1000 }))
}
