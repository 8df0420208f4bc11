import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { arg, defineJob, defineSink, defineSource, elements, sequence } from 'millrace'

const untilAborted = (signal: AbortSignal) => new Promise((done) => signal.addEventListener('abort', done))

/** One record, and then silence. */
const waiting = defineSource({
  name: 'waiting',
  bounded: false,
  async *read({ signal }) {
    yield { records: [1] }
    await untilAborted(signal)
  },
})

/** The numbers up to 1,000 in its first run, and the next 1,000 after a restore. */
const thousands = defineSource({
  name: 'thousands',
  bounded: false,
  startPosition: 0,
  async *read({ position, signal }) {
    yield { records: Array.from({ length: 1_000 }, (_, index) => position + index), position: position + 1_000 }
    await untilAborted(signal)
  },
})

export const totals = defineJob('totals', (env) => {
  env
    .from(sequence(1, 20_000))
    .map((value) => ({ key: value % 50, count: 1 }))
    .keyBy(({ key }) => key)
    .sum('count')
    .collect()
})

export const resumable = defineJob('resumable', (env) => {
  env
    .from(thousands)
    .map((value) => ({ key: value % 50, count: 1 }))
    .keyBy(({ key }) => key)
    .sum('count')
    .name('tally')
    .print()
})

export const idle = defineJob('idle', (env) => {
  const sink = defineSink({
    name: 'hooks',
    open: () => ({
      write: () => console.log('wrote'),
      flush: (checkpointId) => {
        console.log(`flushed ${checkpointId}`)
        return checkpointId
      },
      close: () => console.log('closed'),
    }),
    commit: async (checkpointId) => {
      await new Promise((done) => setTimeout(done, 20))
      console.log(`committed ${checkpointId}`)
    },
  })
  env.from(waiting).to(sink)
})

let runs = 0
const ballast: number[][] = []

const ACTS: Record<string, () => unknown> = {
  throw: () => {
    throw new Error('bad record')
  },
  'throw later': () =>
    setTimeout(() => {
      throw new Error('bad timer')
    }),
  reject: () => Promise.reject(new Error('bad promise')),
  exit: () => process.exit(3),
  hoard: () => {
    for (const kept = []; ; ) kept.push(new Array(10_000).fill(kept.length))
  },
  // 24 MB that stay, and then garbage that lives long enough to need major collections.
  fill: () => {
    while (ballast.length < 120) ballast.push(new Array(25_000).fill(0.5))
    setInterval(() => ballast.splice(0, 10, ...ballast.slice(0, 10).map((each) => each.slice())), 5)
  },
  spin: () => {
    for (;;);
  },
  block: () => {
    execFileSync('sh', ['-c', 'until [ -e "$RELEASE_FILE" ]; do sleep 0.1; done; rm "$RELEASE_FILE"'])
  },
  chatter: () => {
    for (let line = 0; line < 100_000; line++) console.log('x'.repeat(99))
    throw new Error('done')
  },
  count: () => console.log(`run ${++runs}`),
  read: () => console.log(`${readFileSync('jobs.ts').length > 0} ${resolve('.')}`),
}

export const acting = defineJob('acting', { act: arg.string('What to do') }, (env, args) => {
  env
    .from(waiting)
    .map((value) => {
      console.log('before')
      process.stderr.write('no line break')
      ACTS[args.act]()
      return value
    })
    .name('act')
    .print()
})

export const random = defineJob('random', (env) => {
  env
    .from(elements([1]))
    .name(`source ${Math.random()}`)
    .print()
})
