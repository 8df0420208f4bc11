import { waitFor } from '../../support/wait-for.js'
import { compared } from '../figures.js'
import { FlinkCluster } from '../flink/cluster.js'
import { installDistribution } from '../flink/distribution.js'
import { Millrace, runArguments, TWO_WORKERS } from '../millrace.js'
import { alternate, filesIn, isCommitted, type Trial, takeOutput } from '../outputs.js'
import { signal } from '../processes.js'
import type { Bench, Section } from '../section.js'
import { type Job, jobOf, WORDCOUNT } from '../workloads.js'

/** About 5 s of input, at a pace that fills either sink's buffer within a fifth of a second. */
const WORDS = 500_000
const LINES_PER_SECOND = 10_000
const CHECKPOINT_MS = 1000
const PATIENCE_MS = 180_000

function pacedJob(bench: Bench): Job {
  return { ...jobOf(bench, WORDCOUNT, WORDS), linesPerSecond: LINES_PER_SECOND, checkpointMs: CHECKPOINT_MS }
}

const firstCommit = (job: Job): Promise<unknown> =>
  waitFor('a first commit', () => filesIn(job.output).some(({ name }) => isCommitted(name)), PATIENCE_MS)

/**
 * Seconds from the kill until the restarted job has written to a file. The worker that survives may write what it
 * still holds, so only a file that appears after `abandoned` says that the old tasks are gone counts.
 */
async function outage(job: Job, kill: () => void, abandoned: () => Promise<boolean>): Promise<number> {
  const killedAtMs = Date.now()
  kill()
  await waitFor('the failure to be noticed', abandoned, PATIENCE_MS)
  const old = new Set(filesIn(job.output).map(({ name }) => name))
  const flows = (): boolean =>
    filesIn(job.output).some(({ name, stats }) => stats.size > 0 && !isCommitted(name) && !old.has(name))
  await waitFor('new output', flows, PATIENCE_MS)
  return (Date.now() - killedAtMs) / 1000
}

async function onMillrace(bench: Bench): Promise<Trial> {
  const job = pacedJob(bench)
  const millrace = await new Millrace(bench).dev()
  const id = await millrace.submit(runArguments(job, TWO_WORKERS))
  await firstCommit(job)
  const { epoch } = await millrace.liveJob(id)
  const [victim] = (await millrace.status()).workers
  const value = await outage(
    job,
    () => signal(victim.pid, 'SIGKILL'),
    async () => (await millrace.liveJob(id)).epoch > epoch,
  )
  const { finalStatus, diagnostics } = await millrace.ended(id)
  if (finalStatus !== 'SUCCEEDED') throw new Error(`The job did not recover. ${diagnostics}`)
  await millrace.kill()
  return { value, output: await takeOutput(job.output) }
}

/** A standalone cluster replaces no TaskManager, so this plays a supervisor that starts one at the moment of the kill. */
async function onFlink(bench: Bench): Promise<Trial> {
  const job = pacedJob(bench)
  const flink = await (await FlinkCluster.prepare(bench, { 'taskmanager.numberOfTaskSlots': 1 })).start(2).ready()
  const id = await flink.submit(job)
  await firstCommit(job)
  const replace = (): void => {
    flink.taskManagers[0].child.kill('SIGKILL')
    flink.addTaskManager()
  }
  const value = await outage(job, replace, async () => (await flink.failures(id)).length > 0)
  // Flink may have failed several times, by redeploying to the dead TaskManager.
  await flink.finished(id, (await flink.failures(id)).length)
  await flink.kill()
  return { value, output: await takeOutput(job.output) }
}

export const kill: Section = async (bench) => {
  await installDistribution()
  const runs = await alternate(bench.rounds(2), { millrace: () => onMillrace(bench), flink: () => onFlink(bench) })
  bench.report(compared('Worker killed → output flows again', 's', runs, { better: 'lower', target: 2 }))
}
