import { mkdirSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { alone, percentile } from '../figures.js'
import type { Arrivals } from '../jobs/latency.js'
import { Millrace, ONE_WORKER, program, TWO_WORKERS } from '../millrace.js'
import type { Section } from '../section.js'

const LAYOUTS = { 'within a worker': ONE_WORKER, 'across workers': TWO_WORKERS }

/** The rate and the latencies of a run, without its first third. */
function afterWarmUp(subtasks: Arrivals[]): { perSecond: number; latenciesMs: number[] } {
  const timesMs = subtasks.flatMap(({ arrivedAtMs }) => arrivedAtMs)
  const [firstMs, lastMs] = [percentile(timesMs, 0), percentile(timesMs, 1)]
  const warmMs = firstMs + (lastMs - firstMs) / 3
  const kept = subtasks.flatMap(({ arrivedAtMs, latenciesMs }) =>
    latenciesMs.filter((_, index) => arrivedAtMs[index] > warmMs),
  )
  return {
    perSecond: (kept.length * subtasks[0].stride * 1000) / (lastMs - warmMs),
    latenciesMs: kept.filter((latencyMs) => latencyMs !== null),
  }
}

/** Each layout runs flat out, and then at half the rate that it reached. */
export const latency: Section = async (bench) => {
  const millrace = await new Millrace(bench).dev()
  const measure = async (flags: string[], args: Record<string, number>) => {
    const output = bench.path('arrivals')
    mkdirSync(output)
    await millrace.run([...flags, ...program('latency', { output, ...args })])
    return afterWarmUp(readdirSync(output).map((file) => JSON.parse(readFileSync(join(output, file), 'utf8'))))
  }
  for (const [where, flags] of Object.entries(LAYOUTS)) {
    const rate = (await measure(flags, { duration: bench.pick({ quick: 3000, full: 5000 }) })).perSecond / 2
    const { perSecond, latenciesMs } = await measure(flags, { duration: bench.pick({ quick: 3000, full: 9000 }), rate })
    bench.report(
      alone(`Half load, ${where}`, 'records/s', perSecond),
      alone(`Latency at half load, ${where}: p50`, 'ms', percentile(latenciesMs, 0.5)),
      alone(`Latency at half load, ${where}: p99`, 'ms', percentile(latenciesMs, 0.99)),
    )
  }
}
