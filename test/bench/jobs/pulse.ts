// Runs for ever, and notes in a file the epoch and time at which each record reaches the sink.

import { appendFileSync } from 'node:fs'
import { arg, defineJob, defineSink, sequence } from 'millrace'

export default defineJob('pulse', { log: arg.path('The file to append to') }, (env, args) => {
  const log = defineSink({
    name: 'log',
    open: ({ epoch }) => ({ write: () => appendFileSync(args.log, `${epoch} ${Date.now()}\n`) }),
  })
  env
    .from(sequence(1, 1e12), { recordsPerSecond: 200 })
    .map((number) => ({ key: number % 1000, count: 1 }))
    .keyBy(({ key }) => key)
    .sum('count')
    .to(log)
})
