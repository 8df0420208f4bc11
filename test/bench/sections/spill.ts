import { alone } from '../figures.js'
import { Millrace, ONE_WORKER, program, S3_DELAY } from '../millrace.js'
import type { Section } from '../section.js'
import { watchFootprint } from '../state/footprint.js'
import { MB, PROGRESS_MS, sizeOf, usersIn } from '../state/sizes.js'
import { requireTally, Traffic } from '../state/traffic.js'
import { addTo, buyerOf, digestOf, type Tally } from '../state/visits.js'

const MEMORY_MB = 1024
const PURCHASES_EACH = 2
const FLAGS = ['-Dexecution.runtime-mode=BATCH', `-Dtaskmanager.memory.process.size=${MEMORY_MB}m`, '-c', 'purchases']

function expected(users: number, purchases: number): Tally {
  const sums = new Float64Array(users)
  for (let purchase = 0; purchase < purchases; purchase++) sums[buyerOf(purchase, users)] += purchase
  const tally = { records: 0, digest: 0 }
  for (const [user, sum] of sums.entries()) addTo(tally, digestOf(user, sum))
  return tally
}

/** A BATCH job that joins and groups three times its worker's memory. */
export const spill: Section = async (bench) => {
  const users = usersIn(bench, MEMORY_MB)
  const purchases = users * PURCHASES_EACH
  const traffic = new Traffic(bench.path('traffic'))
  const millrace = await new Millrace(bench).dev(S3_DELAY)
  const footprint = watchFootprint(millrace)
  const args = [...ONE_WORKER, ...FLAGS, ...program('profiles', { folder: traffic.folder, users, purchases })]
  // A status that fails here fails the run as well.
  const say = async (): Promise<void> => {
    const moved = (await millrace.status().catch(() => undefined))?.bucketBytes
    if (moved) bench.progress(`${Math.round(moved.written / MB)} MB written, ${Math.round(moved.read / MB)} MB read`)
  }
  const timer = setInterval(say, PROGRESS_MS)
  const { startedAtMs, finishedAtMs } = await millrace.run(args).finally(() => clearInterval(timer))
  footprint.stop()
  requireTally(traffic.committed(), expected(users, purchases))
  const { read, written } = (await millrace.status()).bucketBytes
  const name = `BATCH join of ${sizeOf(users + purchases)} in 1 GB`
  bench.report(
    alone(`${name}: time`, 's', (Number(finishedAtMs) - Number(startedAtMs)) / 1000),
    alone(`${name}: peak memory`, 'MB', footprint.memoryMb, { atMost: MEMORY_MB }),
    alone(`${name}: to and from the bucket`, 'GB', (read + written) / 2 ** 30),
  )
}
