// Jobs whose state, or whose sink, is the thing measured.

import { setTimeout as sleep } from 'node:timers/promises'
import { arg, defineJob, defineSink, defineSource, type Stream, sequence } from 'millrace'

const BATCH_RECORDS = 2000
const keys = arg.integer('How many keys have state')

const discard = defineSink({ name: 'discard', open: () => ({ write: () => undefined }) })

function countByKey(numbers: Stream<number>, keys: number): void {
  numbers
    .map((number) => ({ user: `user-${number % keys}`, count: 1 }))
    .keyBy(({ user }) => user)
    .sum('count')
    .to(discard)
}

export default defineJob('keys', { keys, records: arg.integer('How many records to count') }, (env, args) => {
  countByKey(env.from(sequence(1, args.records)), args.keys)
})

/** Gives every key its state, and then keeps changing some of every key group, so that no checkpoint can skip one. */
export const churn = defineJob('churn', { keys }, (env, args) => {
  const numbers = defineSource({
    name: 'numbers',
    bounded: false,
    async *read({ signal }) {
      for (let first = 0; ; first += BATCH_RECORDS) {
        yield { records: Array.from({ length: BATCH_RECORDS }, (_, index) => first + index) }
        if (first >= args.keys) await sleep(100, undefined, { signal })
      }
    },
  })
  countByKey(env.from(numbers), args.keys)
})

/** Records of 200 characters, into a sink that takes fewer than 100,000 a second in each subtask. */
export const slowSink = defineJob('slow-sink', { records: arg.integer('How many records') }, (env, args) => {
  const slow = defineSink({
    name: 'slow',
    open() {
      let written = 0
      return { write: () => (++written % 500 === 0 ? sleep(5) : undefined) }
    },
  })
  env
    .from(sequence(1, args.records))
    .map((number) => ({ key: number % 1000, text: String(number).padEnd(200, '.') }))
    .keyBy(({ key }) => key)
    .to(slow)
})
