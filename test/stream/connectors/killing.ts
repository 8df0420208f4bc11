import { waitFor } from '../../support/wait-for.js'

const QUICK_RECOVERY = [
  '-Dexecution.checkpointing.interval=1s',
  '-Drestart-strategy.type=fixed-delay',
  '-Drestart-strategy.fixed-delay.delay=100ms',
  '-Drestart-strategy.fixed-delay.attempts=5',
]

/** Runs a job on one worker of two slots, in a sandbox whose cloud is up and runs nothing else. */
export async function startKillable(sandbox, source: string) {
  const file = await sandbox.write('job.ts', source)
  const run = sandbox.start(['run', '-p', '2', '--slots', '2', ...QUICK_RECOVERY, file])
  const until = (what: string, probe: () => unknown) =>
    waitFor(what, () => {
      if (run.child.exitCode !== null) throw new Error(`The job ended before ${what}:\n${run.stderr}`)
      return probe()
    })
  return {
    until,
    run,
    /** Resolves once another worker has taken its place. */
    async killWorker() {
      const [{ pid }] = await sandbox.workers()
      process.kill(pid, 'SIGKILL')
      await until('a new worker', async () => (await sandbox.workers()).some((worker) => worker.pid !== pid))
    },
    /** Takes a last checkpoint, so that everything read has been written and committed. */
    async stop() {
      const stopped = await sandbox.run(['stop', /application_\w+/.exec(run.stderr)[0]])
      if (stopped.code !== 0) throw new Error(stopped.stderr)
      await run.exited
    },
  }
}
