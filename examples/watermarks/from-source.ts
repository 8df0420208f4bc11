// A source that knows its own time gives each click its timestamp and a watermark, so the job needs no withEventTime.
//
// millrace run examples/watermarks/from-source.ts --clicks 30

import { arg, defineJob, defineSource, type Source, windows } from 'millrace'
import type { Click } from './sample-clicks.js'

const USERS = ['Mary', 'Bob', 'Alice']

function clickSource(count: number): Source<Click> {
  return defineSource({
    name: 'clicks',
    bounded: true,
    startPosition: 0,
    *read({ position }) {
      for (let n = position; n < count; n++) {
        const click = { user: USERS[n % USERS.length] ?? '', url: '/home', timestamp: n * 1_000 }
        yield { records: [click], timestampsMs: [click.timestamp], watermarkMs: click.timestamp - 1, position: n + 1 }
      }
    },
  })
}

export default defineJob(
  'source-watermarks',
  { clicks: arg.integer('How many clicks to make', { min: 0 }).default(30) },
  (env, args) => {
    env
      .from(clickSource(args.clicks))
      .keyBy((click) => click.user)
      .window(windows.tumbling('10s'))
      .count()
      .print()
  },
)
