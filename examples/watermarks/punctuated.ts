// Only Mary's clicks move time. Bob's click at 3 s is counted; the one at 4 s follows Mary's at 12 s, and is late.
//
// millrace run examples/watermarks/punctuated.ts

import { defineJob, elements, watermarks, windows } from 'millrace'
import { sampleClicks } from './sample-clicks.js'

export default defineJob('punctuated-watermarks', (env) => {
  env
    .from(elements(sampleClicks))
    .withEventTime({
      timestampMs: (click) => click.timestamp,
      watermarks: watermarks.punctuated((click, timestampMs) => (click.user === 'Mary' ? timestampMs - 1 : undefined)),
    })
    .keyBy((click) => click.user)
    .window(windows.tumbling('10s'))
    .count()
    .print()
})
