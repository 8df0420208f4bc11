import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { startProcess } from '../../support/processes.js'
import { waitFor } from '../../support/wait-for.js'
import { alone, median } from '../figures.js'
import { Millrace, ONE_SLOT, ONE_WORKER, runArguments, TWO_WORKERS } from '../millrace.js'
import { alternate, bytesIn, type Trial } from '../outputs.js'
import { succeeded } from '../processes.js'
import type { Section } from '../section.js'
import { steadyRate } from '../steady-rate.js'
import { type Job, jobOf, WORDCOUNT } from '../workloads.js'

const SERVICES = { sqs: 'SQS', s3: 'S3', dynamodb: 'DynamoDB', lambda: 'Lambda' }

async function bareLoop({ input, output }: Job): Promise<void> {
  mkdirSync(output)
  const args = ['test/bench/bare-wordcount.mjs', input.path, join(output, 'counts.jsonl')]
  await succeeded('The bare loop', startProcess(process.execPath, args, {}))
}

function requestsTo(service: string, requests: Record<string, number>): number {
  return Object.entries(requests).reduce((sum, [name, count]) => sum + (name.startsWith(`${service}:`) ? count : 0), 0)
}

/** Progress is gauged by the output here, because what a worker reads includes what the other one sends it. */
export const scaling: Section = async (bench) => {
  const records = bench.size({ quick: 4_000_000, full: 10_000_000 })
  const millrace = await new Millrace(bench).dev()
  const rateOf = (run: (job: Job) => Promise<unknown>) => (): Promise<Trial> => {
    const job = jobOf(bench, WORDCOUNT, records)
    return steadyRate({ records, output: job.output, gauge: () => bytesIn(job.output), run: () => run(job) })
  }
  const counted: Record<'before' | 'after', Record<string, number>>[] = []
  const { bare, oneSlot, twoSlots, twoWorkers } = await alternate(bench.rounds(5), {
    bare: rateOf(bareLoop),
    oneSlot: rateOf((job) => millrace.run(runArguments(job, ONE_SLOT))),
    twoSlots: rateOf((job) => millrace.run(runArguments(job, ONE_WORKER))),
    twoWorkers: rateOf(async (job) => {
      const before = (await millrace.status()).requests
      const id = await millrace.submit(runArguments(job, TWO_WORKERS))
      // Asking the API would add requests of the benchmark's own.
      const busy = async (): Promise<boolean> => (await millrace.status()).workers.length > 0
      await waitFor('the workers to start', busy)
      await waitFor('the workers to end', async () => !(await busy()), 600_000)
      counted.push({ before, after: (await millrace.status()).requests })
      await millrace.ended(id)
    }),
  })
  bench.report(
    alone('WordCount: bare single-thread loop', 'words/s', bare),
    alone('WordCount: one slot', 'words/s', oneSlot),
    alone('WordCount: one worker with two slots', 'words/s', twoSlots),
    alone('WordCount: two workers over SQS', 'words/s', twoWorkers),
    alone('Two slots against the bare loop', '×', median(twoSlots) / median(bare), { atLeast: 0.5 }),
    alone('Two slots against one', '×', median(twoSlots) / median(oneSlot), { atLeast: 1.6 }),
    alone('Two workers against one with two slots', '×', median(twoWorkers) / median(twoSlots), { atLeast: 0.5 }),
    ...Object.entries(SERVICES).map(([service, title]) => {
      const counts = counted.map(({ before, after }) => requestsTo(service, after) - requestsTo(service, before))
      const perMillion = counts.map((count) => (count * 1e6) / records)
      return alone(`Two workers: ${title} requests`, 'per million words', perMillion)
    }),
  )
}
