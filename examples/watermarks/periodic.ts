// A generator of your own: it notes the highest timestamp, and every 200 ms emits a watermark 5 s behind it.
// Bob's stragglers are counted, because time has reached only 7 s when they come.
//
// millrace run examples/watermarks/periodic.ts

import { defineJob, elements, type WatermarkGenerator, windows } from 'millrace'
import { type Click, sampleClicks } from './sample-clicks.js'

const DELAY_MS = 5_000

function fiveSecondsBehind(): WatermarkGenerator<Click> {
  let highestMs = Number.NEGATIVE_INFINITY
  return {
    onEvent(_click, timestampMs) {
      highestMs = Math.max(highestMs, timestampMs)
    },
    onPeriodic(output) {
      output.emitWatermark(highestMs - DELAY_MS - 1)
    },
  }
}

export default defineJob('periodic-watermarks', (env) => {
  env
    .from(elements(sampleClicks), { recordsPerSecond: 4 })
    .name('clicks')
    .withEventTime({ timestampMs: (click) => click.timestamp, watermarks: fiveSecondsBehind })
    .keyBy((click) => click.user)
    .window(windows.tumbling('10s'))
    .count()
    .print()
})
