// Jobs whose state, or whose sink, is the thing measured.

import { setTimeout as sleep } from 'node:timers/promises'
import { arg, defineJob, defineSink, sequence } from 'millrace'

const keys = arg.integer('How many keys have state')

const discard = defineSink({ name: 'discard', open: () => ({ write: () => undefined }) })

export default defineJob('keys', { keys, records: arg.integer('How many records to count') }, (env, args) => {
  env
    .from(sequence(1, args.records))
    .map((number) => ({ user: `user-${number % args.keys}`, count: 1 }))
    .keyBy(({ user }) => user)
    .sum('count')
    .to(discard)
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
