import { alone, compared } from '../figures.js'
import { FlinkCluster } from '../flink/cluster.js'
import { installDistribution } from '../flink/distribution.js'
import { Millrace, ONE_WORKER, runArguments } from '../millrace.js'
import { alternate, type Trial, takeOutput } from '../outputs.js'
import type { Bench, Section } from '../section.js'
import { type Job, PARALLELISM, smallJob } from '../workloads.js'

/** Seconds from the command until the result is committed. What a client does after that is not counted. */
async function untilResult(bench: Bench, run: (job: Job) => Promise<unknown>): Promise<Trial> {
  const job = smallJob(bench)
  const startMs = Date.now()
  await run(job)
  const output = await takeOutput(job.output)
  return { value: (output.committedAtMs - startMs) / 1000, output }
}

export const cold: Section = async (bench) => {
  await installDistribution()
  const runs = await alternate(bench.rounds(5), {
    millrace: () => untilResult(bench, (job) => new Millrace(bench).command('run', ...runArguments(job))),
    async flink() {
      const flink = await FlinkCluster.prepare(bench)
      return untilResult(bench, (job) => flink.start().runCommand(job)).finally(() => flink.kill())
    },
  })
  bench.report(compared('Nothing running → result of a small job', 's', runs, { better: 'lower', target: 4 }))
}

/** What the user waits for, to the end of the command. */
export const command: Section = async (bench) => {
  const { millrace } = await alternate(bench.rounds(5), {
    async millrace() {
      const job = smallJob(bench)
      const startMs = Date.now()
      await new Millrace(bench).command('run', ...runArguments(job))
      return { value: (Date.now() - startMs) / 1000, output: await takeOutput(job.output) }
    },
  })
  bench.report(alone('Nothing running → `millrace run` of a small job exits', 's', millrace, { atMost: 3 }))
}

export const warm: Section = async (bench) => {
  const flink = await (await FlinkCluster.prepare(bench)).start().ready()
  const millrace = await new Millrace(bench).dev()
  await millrace.command(
    'session',
    'start',
    '--slots',
    String(PARALLELISM),
    '-Dresourcemanager.taskmanager-timeout=10m',
  )
  const contenders = {
    millrace: () =>
      untilResult(bench, (job) => millrace.command('run', ...runArguments(job, ['-t', 'session', ...ONE_WORKER]))),
    flink: () => untilResult(bench, (job) => flink.runCommand(job)),
  }
  await alternate(bench.pick({ quick: 1, full: 2 }), contenders)
  const runs = await alternate(bench.rounds(5), contenders)
  bench.report(compared('Submit → result on a warm session', 's', runs, { better: 'lower', target: 10 }))
}
