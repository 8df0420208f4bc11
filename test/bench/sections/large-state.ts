import { alone, compared, type Figure, median, whole } from '../figures.js'
import type { Bench, Section } from '../section.js'
import { watchFootprint } from '../state/footprint.js'
import { increments } from '../state/increment.js'
import { type Interruption, nextEpoch } from '../state/interruptions.js'
import { FlinkProfiles } from '../state/on-flink.js'
import { MillraceProfiles } from '../state/on-millrace.js'
import { follow, grow, MB, sizeOf, usersIn } from '../state/sizes.js'
import type { Traffic } from '../state/traffic.js'

const MEMORY_MB = 2048
const DISK_MB = 512
const VISITS_PER_SECOND = 500
const WARM_UP_MS = 3000
/** A worker with the short lease hands over after about 12 s. */
const LEASE = { short: '25s', usual: '15m' }
const SAMPLE_STEP = 499

export type Stage = 'pauses' | 'checkpoint' | 'kill' | 'capacity'
type Pauses = Record<'handover' | 'rescale', Interruption[]>

async function withVisits<T>(traffic: Traffic, work: () => Promise<T>): Promise<T> {
  const visit = (count: number): void => traffic.draw('zipf', count)
  const result = await traffic.paced(VISITS_PER_SECOND, visit, async () => {
    await traffic.caughtUp(traffic.ordered + (VISITS_PER_SECOND * WARM_UP_MS) / 1000)
    return work()
  })
  await traffic.settle()
  return result
}

async function repeat<T>(rounds: number, measure: (round: number) => Promise<T>): Promise<T[]> {
  const results: T[] = []
  while (results.length < rounds) results.push(await measure(results.length))
  return results
}

/** Each round halves the parallelism and doubles it again. */
function rescales(profiles: MillraceProfiles, rounds: number): Promise<Interruption[]> {
  const { traffic } = profiles
  return withVisits(traffic, () =>
    repeat(rounds * 2, async (round) => {
      const { epoch } = traffic
      await profiles.rescale(1 + (round % 2))
      return nextEpoch(traffic, epoch)
    }),
  )
}

async function handovers(profiles: MillraceProfiles, rounds: number): Promise<Interruption[]> {
  const { traffic } = profiles
  await profiles.changeLease(LEASE.short)
  const found = await withVisits(traffic, async () => {
    const { epoch } = traffic
    return repeat(rounds, (round) => nextEpoch(traffic, epoch + round))
  })
  await profiles.changeLease(LEASE.usual)
  return found
}

const gapsMs = (found: Interruption[]): number[] => found.map((each) => each.flowingAtMs - each.stoppedAtMs)

async function measurePauses(bench: Bench, profiles: MillraceProfiles): Promise<Pauses> {
  const size = sizeOf(profiles.traffic.users)
  const reported = (kind: string, found: Interruption[]): Interruption[] => {
    bench.report(alone(`Pause at a ${kind}, with ${size}`, 'ms', gapsMs(found), { atMost: 1000 }))
    const levelMs = found.map(({ stoppedAtMs, levelAtMs }) => (levelAtMs ?? Number.POSITIVE_INFINITY) - stoppedAtMs)
    if (!levelMs.every(Number.isFinite)) bench.progress(`After a ${kind} the job did not catch up: ${levelMs} ms`)
    else bench.report(alone(`Level with the input after a ${kind}, with ${size}`, 'ms', levelMs))
    return found
  }
  return {
    rescale: reported('rescale', await rescales(profiles, bench.rounds(2))),
    handover: reported('handover', await handovers(profiles, bench.rounds(3))),
  }
}

/** Seconds from the kill to the first record of the next epoch. */
function outage(system: MillraceProfiles | FlinkProfiles): Promise<number> {
  const { traffic } = system
  return withVisits(traffic, async () => {
    const { epoch } = traffic
    const killedAtMs = await system.killWorker()
    return ((await nextEpoch(traffic, epoch, 0)).flowingAtMs - killedAtMs) / 1000
  })
}

async function flinkOutages(bench: Bench, users: number): Promise<Record<'delayed' | 'local', number[]>> {
  const flink = await FlinkProfiles.start(bench, MEMORY_MB)
  await grow(bench, 'Flink', flink.traffic, users)
  bench.progress(`RocksDB holds ${whole(Math.round(flink.diskBytes() / MB))} MB`)
  const local = await repeat(bench.rounds(1), () => outage(flink))
  flink.setDelay(true)
  const delayed = await repeat(bench.rounds(1), () => outage(flink))
  bench.progress(`Flink is back after ${delayed} s, and with no delay after ${local} s`)
  await flink.end()
  return { delayed, local }
}

async function checkpointFigures(bench: Bench, profiles: MillraceProfiles): Promise<Figure[]> {
  const found = await increments(profiles, bench.rounds(3))
  await profiles.traffic.settle()
  const name = `Checkpoint of 1% of ${sizeOf(profiles.traffic.users)}`
  const all = (figure: keyof (typeof found)[number]): number[] => found.map((each) => each[figure])
  return [
    alone(`${name}: uploaded`, '% of the state', all('uploadedPercent'), { atMost: 3 }),
    alone(`${name}: longest stop of records`, 'ms', all('stopMs'), { atMost: 50 }),
    alone(`${name}: time`, 'ms', all('durationMs')),
  ]
}

/** Kills the worker half way through the last growth, moves the whole state, and reads back what was most at risk. */
async function proveCapacity(bench: Bench, profiles: MillraceProfiles, users: number): Promise<void> {
  const { traffic } = profiles
  const halfWay = traffic.ordered + (users - traffic.users) / 2
  const killed = traffic.caughtUp(halfWay).then(() => profiles.killWorker())
  await Promise.all([grow(bench, 'Millrace', traffic, users), killed])
  const earlier = traffic.orders.length
  const pauses = { rescale: await rescales(profiles, 1), handover: await handovers(profiles, bench.rounds(2)) }
  for (const [kind, found] of Object.entries(pauses)) {
    bench.report(alone(`Pause at a ${kind}, with ${sizeOf(users)}`, 'ms', gapsMs(found), { atMost: 1000 }))
  }
  bench.report(alone(`Worker killed → output, with ${sizeOf(users)}`, 's', await outage(profiles)))
  for (const order of traffic.orders.slice(earlier)) traffic.order({ ...order, action: 'read' })
  traffic.order({
    action: 'read',
    choice: 'stride',
    first: 0,
    count: Math.ceil(users / SAMPLE_STEP),
    users: SAMPLE_STEP,
  })
  await follow(bench, 'Millrace reads back', traffic)
}

/** One job grows through every size that the stages need, so that no state is built twice. */
export function largeStateOf(...stages: Stage[]): Section {
  return async (bench) => {
    const [small, middling, large, largest] = [50, 2048, 5120, 10_240].map((megabytes) => usersIn(bench, megabytes))
    const flink = stages.includes('kill') ? await flinkOutages(bench, middling) : undefined
    const profiles = await MillraceProfiles.start(bench, {
      'taskmanager.memory.process.size': `${MEMORY_MB}m`,
      'state.cache.disk-size': `${DISK_MB}m`,
      // Otherwise the gaps between batches would hide a short stop.
      'execution.buffer-timeout.interval': '5ms',
    })
    const footprint = watchFootprint(profiles.millrace)
    const growTo = (users: number): Promise<void> => grow(bench, 'Millrace', profiles.traffic, users)
    const pausesAt = (users: number): Promise<Pauses> => growTo(users).then(() => measurePauses(bench, profiles))

    const before = stages.includes('pauses') ? await pausesAt(small) : undefined
    if (flink || stages.includes('checkpoint')) await growTo(middling)
    if (stages.includes('checkpoint')) bench.report(...(await checkpointFigures(bench, profiles)))
    if (flink) {
      const millrace = await repeat(bench.rounds(3), () => outage(profiles))
      const name = `Worker killed → output, with ${sizeOf(middling)}`
      bench.report(
        compared(name, 's', { millrace, flink: flink.delayed }, { better: 'lower', target: 10 }),
        compared(`${name}, and no delay for Flink`, 's', { millrace, flink: flink.local }, { better: 'lower' }),
      )
    }
    if (before) {
      const after = await pausesAt(large)
      for (const kind of ['handover', 'rescale'] as const) {
        const ratio = median(gapsMs(after[kind])) / median(gapsMs(before[kind]))
        bench.report(alone(`Pause at a ${kind}: ${sizeOf(large)} over ${sizeOf(small)}`, '×', ratio, { atMost: 1.5 }))
      }
    }
    if (stages.includes('capacity')) {
      await proveCapacity(bench, profiles, largest)
      const name = `State of ${sizeOf(largest)} on one worker`
      bench.report(
        alone(`${name}: exact`, 'GB', largest / 2 ** 20, { atLeast: 10 }),
        alone(`${name}: peak memory`, 'MB', footprint.memoryMb, { atMost: MEMORY_MB }),
        alone(`${name}: peak disk`, 'MB', footprint.diskMb, { atMost: DISK_MB }),
        alone(`${name}: in the bucket`, 'GB', (await profiles.storedBytes()) / 2 ** 30),
      )
    }
    footprint.stop()
  }
}
