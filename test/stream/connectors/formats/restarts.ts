import { startJob } from 'millrace/testing'
import { collecting } from '../scratch.js'

/** Reads a source that has `count` records, with a crash and a restore after about each quarter of them. */
export async function readThroughRestarts(source, count: number, parallelisms = [1, 1, 1, 1]) {
  const [parallelism, ...later] = parallelisms
  const job = await startJob(collecting(source, { recordsPerSecond: count }), { parallelism })
  const readUpTo = async (wanted: number) => {
    while (job.collected().length < wanted) {
      await job.advanceTime(50)
      await job.checkpoint()
    }
  }
  for (const [index, parallelism] of later.entries()) {
    await readUpTo((count * (index + 1)) / parallelisms.length)
    await job.advanceTime(20)
    await job.crash()
    await job.restart({ parallelism })
  }
  await readUpTo(count)
  await job.finish()
  return { records: job.collected(), bad: job.collected('bad') }
}
