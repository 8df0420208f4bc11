import { alone, compared, whole } from '../figures.js'
import type { Bench, Section } from '../section.js'
import { watchFootprint } from '../state/footprint.js'
import { buildWithDisk } from '../state/larger-disk.js'
import { FlinkProfiles } from '../state/on-flink.js'
import { MillraceProfiles } from '../state/on-millrace.js'
import { grow, MB, sizeOf, usersIn } from '../state/sizes.js'
import type { Traffic } from '../state/traffic.js'

/** The least in which a TaskManager leaves RocksDB half. */
const MEMORY_MB = 1024
/** RocksDB needs all its state on disk, and room to compact it. */
const DISK_MB = 10_240
const CHOICES = ['zipf', 'uniform'] as const
const TITLES = { zipf: 'skewed keys', uniform: 'uniform keys' }
/** What waits for the job: enough that it never runs dry, and little enough to be worked off soon. */
const BACKLOG = { seconds: 2, fewestRecords: 20_000 }

/** Records a second, flat out, after a warm-up. `note` is called as the measured time begins and as it ends. */
async function flatOut(bench: Bench, traffic: Traffic, choice: keyof typeof TITLES, note?: () => Promise<unknown>) {
  const run = async (ms: number): Promise<{ records: number; perSecond: number }> => {
    const [startMs, first] = [Date.now(), traffic.done]
    const perSecond = (): number => ((traffic.done - first) * 1000) / Math.max(Date.now() - startMs, 100)
    await traffic.until('the run to end', () => {
      const backlog = Math.max(BACKLOG.fewestRecords, Math.round(perSecond() * BACKLOG.seconds))
      traffic.draw(choice, Math.max(0, traffic.done + backlog - traffic.ordered))
      return Date.now() - startMs >= ms
    })
    return { records: traffic.done - first, perSecond: perSecond() }
  }
  await run(bench.pick({ quick: 2000, full: 15_000 }))
  await note?.()
  const measured = await run(bench.pick({ quick: 6000, full: 30_000 }))
  await note?.()
  await traffic.settle()
  return measured
}

async function onFlink(bench: Bench, users: number): Promise<Record<string, number>> {
  const flink = await FlinkProfiles.start(bench, MEMORY_MB)
  await grow(bench, 'Flink', flink.traffic, users)
  flink.setDelay(true)
  const rates: Record<string, number> = {}
  for (const choice of CHOICES) {
    rates[choice] = (await flatOut(bench, flink.traffic, choice)).perSecond
    const diskMb = Math.round(flink.diskBytes() / MB)
    bench.progress(
      `Flink, ${TITLES[choice]}: ${whole(Math.round(rates[choice]))} records/s, ${whole(diskMb)} MB of disk`,
    )
  }
  await flink.end()
  return rates
}

export const beyondMemory: Section = async (bench) => {
  const users = usersIn(bench, MEMORY_MB * 5)
  const flink = await onFlink(bench, users)
  const settings = { 'taskmanager.memory.process.size': `${MEMORY_MB}m` }
  const profiles = await MillraceProfiles.start(bench, settings, buildWithDisk(bench, DISK_MB))
  const footprint = watchFootprint(profiles.millrace)
  await grow(bench, 'Millrace', profiles.traffic, users)
  const name = `${sizeOf(users)} of state in 1 GB`
  for (const choice of CHOICES) {
    const counts: Record<string, number>[] = []
    const note = async (): Promise<unknown> => counts.push((await profiles.millrace.status()).requests)
    const { records, perSecond } = await flatOut(bench, profiles.traffic, choice, note)
    const perMillion = (...kinds: string[]): number =>
      (kinds.reduce((sum, kind) => sum + (counts[1][kind] ?? 0) - (counts[0][kind] ?? 0), 0) * 1e6) / records
    const title = `${name}, ${TITLES[choice]}`
    const rates = { millrace: [perSecond], flink: [flink[choice]] }
    bench.report(
      compared(title, 'records/s', rates, { better: 'higher', target: choice === 'zipf' ? 1.5 : undefined }),
      alone(`${title}: S3 reads`, 'for a million records', perMillion('s3:GET', 's3:HEAD')),
      alone(
        `${title}: S3 writes and lists`,
        'for a million records',
        perMillion('s3:PUT', 's3:POST', 's3:COPY', 's3:LIST'),
      ),
    )
  }
  footprint.stop()
  bench.report(
    alone(`${name}: peak memory`, 'MB', footprint.memoryMb, { atMost: MEMORY_MB }),
    alone(`${name}: peak disk`, 'MB', footprint.diskMb, { atMost: DISK_MB }),
  )
}
