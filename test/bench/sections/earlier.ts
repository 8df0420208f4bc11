import { existsSync } from 'node:fs'
import { join, relative, resolve } from 'node:path'
import { alone, geometricMean, median, whole } from '../figures.js'
import { Millrace, S3_DELAY } from '../millrace.js'
import { alternate } from '../outputs.js'
import type { Section } from '../section.js'
import { jobOf, WORKLOADS, type Workload } from '../workloads.js'
import { throughputOnMillrace } from './throughput.js'

const TARGET = { atLeast: 0.95 }

/** The same workload, from the job file of another checkout. */
function inCheckout(root: string, { program: [file, ...args], ...workload }: Workload): Workload {
  return { ...workload, program: [join(root, relative(process.cwd(), file)), ...args] }
}

/** The workloads beside those of a built checkout of an earlier Millrace, whose bucket may know no delay. */
export function earlierOf(checkout: string, workloads: Workload[]): Section {
  if (!existsSync(join(checkout, 'dist'))) {
    throw new Error(`--earlier must be a checkout of Millrace that has been built, and ${checkout} has no dist folder.`)
  }
  const root = resolve(checkout)
  return async (bench) => {
    const present = await new Millrace(bench).dev(S3_DELAY)
    const earlier = await new Millrace(bench, root).dev()
    const ratios: number[] = []
    for (const workload of workloads) {
      const runs = await alternate(bench.rounds(3), {
        present: () => throughputOnMillrace(present, jobOf(bench, workload)),
        earlier: () => throughputOnMillrace(earlier, jobOf(bench, inCheckout(root, workload))),
      })
      const base = median(runs.earlier)
      const shares = runs.present.map((rate) => rate / base)
      ratios.push(median(shares))
      bench.progress(`${workload.title}: ${runs.present.map(Math.round)} against ${runs.earlier.map(Math.round)}`)
      const unit = `× ${whole(Number(base.toPrecision(3)))} a second`
      bench.report(alone(`Beside the earlier build: ${workload.title}`, unit, shares, TARGET))
    }
    if (workloads.length < WORKLOADS.length) return
    bench.report(alone('Beside the earlier build: geometric mean', '×', geometricMean(ratios), TARGET))
  }
}
