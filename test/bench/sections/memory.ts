import { compared } from '../figures.js'
import { FlinkCluster } from '../flink/cluster.js'
import { installDistribution } from '../flink/distribution.js'
import { Millrace, runArguments } from '../millrace.js'
import { alternate, type Trial, takeOutput } from '../outputs.js'
import { descendants, withPeakMemory } from '../processes.js'
import type { Section } from '../section.js'
import { type Job, jobOf, WORDCOUNT } from '../workloads.js'

/** From nothing running to the end of WordCount, on default memory settings, with the client counted on both sides. */
export const memory: Section = async (bench) => {
  await installDistribution()
  const peakOf = async (run: (job: Job) => Promise<unknown>): Promise<Trial> => {
    const job = jobOf(bench, WORDCOUNT, bench.size({ quick: 2_000_000, full: 4_000_000 }))
    // The bundler that loaded this script is still there.
    const earlier = new Set(descendants())
    const [, value] = await withPeakMemory(
      () => descendants().filter((pid) => !earlier.has(pid)),
      () => run(job),
    )
    return { value, output: await takeOutput(job.output) }
  }
  const runs = await alternate(bench.rounds(2), {
    millrace: () => peakOf((job) => new Millrace(bench).command('run', ...runArguments(job))),
    async flink() {
      const flink = await FlinkCluster.prepare(bench)
      return peakOf((job) => flink.start().runCommand(job)).finally(() => flink.kill())
    },
  })
  bench.report(compared('Peak memory of all processes (PSS)', 'MB', runs, { better: 'lower', target: 2 }))
}
