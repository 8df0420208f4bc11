import { rm } from 'node:fs/promises'
import { alone, whole } from '../figures.js'
import { Millrace, ONE_WORKER, program, runArguments } from '../millrace.js'
import { withPeakMemory } from '../processes.js'
import type { Bench, Section } from '../section.js'
import { jobOf, WORDCOUNT } from '../workloads.js'

/** What counts as flat. A longer run gives V8 the time to grow its young generation. */
const FLAT = 1.25

interface Growth {
  title: string
  counted: string
  /** The smaller size. */
  size: number
  memoryAtMost: number
  /** `records` must reach the sink. */
  prepare(size: number): { args: string[]; records: number; output?: string }
}

/** On a new cloud, so that no earlier run has grown its heap. The time is the job's own, without start-up. */
async function measure(bench: Bench, growth: Growth, size: number): Promise<{ seconds: number; memoryMb: number }> {
  const { args, records, output } = growth.prepare(size)
  const millrace = await new Millrace(bench).dev()
  const [job, memoryMb] = await withPeakMemory(
    () => millrace.pids(),
    () => millrace.run(args),
  )
  await millrace.kill()
  if (output) await rm(output, { recursive: true })
  const sunk = job.operators.find(({ kind }) => kind === 'sink')?.recordsIn
  if (sunk !== records) throw new Error(`${growth.title}: ${sunk} of ${records} records reached the sink.`)
  return { seconds: (Number(job.finishedAtMs) - Number(job.startedAtMs)) / 1000, memoryMb }
}

function growths(bench: Bench): Growth[] {
  return [
    {
      title: 'Ten times the input',
      counted: 'words',
      size: bench.size({ quick: 500_000, full: 2_000_000 }),
      memoryAtMost: FLAT,
      prepare(records) {
        const job = jobOf(bench, WORDCOUNT, records)
        return { args: runArguments(job), records, output: job.output }
      },
    },
    {
      title: 'Ten times the keys',
      counted: 'keys',
      size: bench.size({ quick: 100_000, full: 200_000 }),
      memoryAtMost: 10,
      prepare: (keys) => ({
        args: [...ONE_WORKER, ...program('keys', { keys, records: keys * 3 })],
        records: keys * 3,
      }),
    },
    {
      title: 'Ten times the input behind a slow sink',
      counted: 'records',
      size: bench.size({ quick: 60_000, full: 150_000 }),
      memoryAtMost: FLAT,
      prepare: (records) => ({ args: [...ONE_WORKER, '-c', 'slowSink', ...program('keys', { records })], records }),
    },
  ]
}

export const growth: Section = async (bench) => {
  for (const each of growths(bench)) {
    const { title, counted, size, memoryAtMost } = each
    const small = await measure(bench, each, size)
    const large = await measure(bench, each, size * 10)
    const from = `from ${whole(size)} ${counted}`
    bench.report(
      alone(`${title}: time`, `× ${small.seconds.toFixed(2)} s, ${from}`, large.seconds / small.seconds, {
        atMost: 10,
      }),
      alone(`${title}: peak memory`, `× ${Math.round(small.memoryMb)} MB`, large.memoryMb / small.memoryMb, {
        atMost: memoryAtMost,
      }),
    )
  }
}
