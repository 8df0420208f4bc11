// Sends stamped records through one shuffle, and notes how long some of them took.

import { writeFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { arg, defineJob, defineSink, defineSource } from 'millrace'

interface Probe {
  key: number
  from: number
  number: number
  dueMs: number
}

/** What each subtask leaves in the output folder, about one record in `stride`. */
export interface Arrivals {
  stride: number
  arrivedAtMs: number[]
  /** Of those that came from the other subtask. Null for the rest. */
  latenciesMs: (number | null)[]
}

const KEYS = 10_000
const BATCH_RECORDS = 1024
const STRIDE = 61

/** One clock for every process of the machine. */
const nowMs = (): number => Number(process.hrtime.bigint()) / 1e6

/** A record carries the time at which it was due, not at which it was made, so a stalled source hides no delay. */
const probes = (durationMs: number, perSecond: number | undefined) =>
  defineSource({
    name: 'probes',
    bounded: true,
    splits: ({ parallelism }) => Array.from({ length: parallelism }, (_, index) => ({ id: String(index) })),
    async *read({ subtask, parallelism }) {
      const stepMs = perSecond === undefined ? 0 : (1000 * parallelism) / perSecond
      const startMs = nowMs()
      for (let number = 0, atMs = startMs; atMs < startMs + durationMs; atMs = nowMs()) {
        const records: Probe[] = []
        for (; records.length < BATCH_RECORDS && startMs + number * stepMs <= atMs; number++) {
          records.push({ key: number % KEYS, from: subtask, number, dueMs: startMs + number * stepMs })
        }
        yield { records }
        if (records.length < BATCH_RECORDS) await sleep(1)
      }
    },
  })

const stopwatch = (folder: string) =>
  defineSink({
    name: 'stopwatch',
    open({ subtask }) {
      const arrivals: Arrivals = { stride: STRIDE, arrivedAtMs: [], latenciesMs: [] }
      return {
        write({ number, from, dueMs }: Probe) {
          if (number % STRIDE !== 0) return
          const atMs = nowMs()
          arrivals.arrivedAtMs.push(atMs)
          arrivals.latenciesMs.push(from === subtask ? null : atMs - dueMs)
        },
        close: () => writeFileSync(`${folder}/${subtask}.json`, JSON.stringify(arrivals)),
      }
    },
  })

export default defineJob(
  'latency',
  {
    output: arg.path('A folder that exists'),
    duration: arg.duration('How long to run'),
    rate: arg.number('Records a second; as many as possible by default').optional(),
  },
  (env, args) => {
    env
      .from(probes(args.duration, args.rate))
      .keyBy((probe) => probe.key)
      .to(stopwatch(args.output))
  },
)
