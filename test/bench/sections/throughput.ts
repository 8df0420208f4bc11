import { compared, type Figure, geometricMean } from '../figures.js'
import { FlinkCluster } from '../flink/cluster.js'
import { Millrace, ONE_WORKER, runArguments } from '../millrace.js'
import { alternate, type Trial, takeOutput } from '../outputs.js'
import { bytesRead } from '../processes.js'
import type { Bench, Section } from '../section.js'
import { steadyRate } from '../steady-rate.js'
import { type Job, jobOf, WORKLOADS, type Workload } from '../workloads.js'

/** Enough that neither collector is short of room. Heap state uses no managed memory, so Flink's heap gets that too. */
const MEMORY = '4096m'
const FLINK_MEMORY = { 'taskmanager.memory.process.size': MEMORY, 'taskmanager.memory.managed.size': '0m' }
const WORKER_POLL_MS = 50

const nameOf = ({ title }: Workload): string => `Throughput: ${title}`

function byInputRead(job: Job, gauge: () => number, run: () => Promise<unknown>): Promise<Trial> {
  return steadyRate({ records: job.input.records, output: job.output, gauge, gaugeBytes: job.input.bytes, run })
}

export async function throughputOnMillrace(millrace: Millrace, job: Job): Promise<Trial> {
  let worker: number | undefined
  // A status that fails here fails the run as well.
  const find = async (): Promise<void> => {
    worker ??= (await millrace.status().catch(() => undefined))?.workers[0]?.pid
  }
  const timer = setInterval(find, WORKER_POLL_MS)
  return byInputRead(
    job,
    () => (worker === undefined ? 0 : bytesRead(worker)),
    () => millrace.run(runArguments(job, [...ONE_WORKER, `-Dtaskmanager.memory.process.size=${MEMORY}`])),
  ).finally(() => clearInterval(timer))
}

function onFlink(flink: FlinkCluster, job: Job): Promise<Trial> {
  return byInputRead(
    job,
    () => bytesRead(flink.taskManagers[0].child.pid as number),
    async () => flink.finished(await flink.submit(job)),
  )
}

async function warmFlink(bench: Bench, workload: Workload): Promise<FlinkCluster> {
  const flink = await (await FlinkCluster.prepare(bench, FLINK_MEMORY)).start().ready()
  const job = jobOf(bench, workload)
  await flink.finished(await flink.submit(job))
  await takeOutput(job.output)
  return flink
}

/** In the full form each workload has a new cluster, so that no other job's types have shaped what the JIT compiles. */
export function throughputOf(workloads: Workload[]): Section {
  return async (bench) => {
    const failures: string[] = []
    let flink: FlinkCluster | undefined
    const millrace = await new Millrace(bench).dev()
    for (const workload of workloads) {
      const warm = flink ?? (await warmFlink(bench, workload))
      let keep = bench.pick({ quick: true, full: false })
      try {
        const runs = await alternate(bench.rounds(3), {
          millrace: () => throughputOnMillrace(millrace, jobOf(bench, workload)),
          flink: () => onFlink(warm, jobOf(bench, workload)),
        })
        const unit = workload.kind === 'words' ? 'words/s' : 'records/s'
        bench.report(compared(nameOf(workload), unit, runs, { better: 'higher', target: 1 }))
      } catch (error) {
        failures.push(`${workload.title}: ${error.message}`)
        keep = false
      }
      flink = keep ? warm : undefined
      if (!keep) await warm.kill()
    }
    if (failures.length > 0) throw new Error(failures.join('\n'))
  }
}

/** Undefined unless every workload has its figure. */
export function meanThroughput(figures: Figure[]): Figure | undefined {
  const all = WORKLOADS.flatMap((workload) => figures.find(({ name }) => name === nameOf(workload)) ?? [])
  if (all.length < WORKLOADS.length) return undefined
  const means = {
    millrace: [geometricMean(all.map(({ millrace }) => millrace))],
    flink: [geometricMean(all.map(({ flink }) => flink as number))],
  }
  return compared('Throughput: geometric mean', 'records/s', means, { better: 'higher', target: 1.5 })
}
