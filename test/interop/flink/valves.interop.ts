// Prerequisites: jdk, flink
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { WatermarkValve } from '../../../lib/stream/engine/time/valve.js'
import { askFlink } from './ask-flink.js'
import { SEED } from './seed.js'

interface Script {
  channels: number
  steps: { channel: number; signal: number | 'idle' | 'active' }[]
}

const STEPS = 40

const scripts = fc.integer({ min: 1, max: 4 }).chain((channels) => {
  const step = fc.record({
    channel: fc.nat(channels - 1),
    kind: fc.constantFrom('watermark', 'watermark', 'watermark', 'idle', 'active'),
    skewMs: fc.integer({ min: -15, max: 5 }),
  })
  return fc.array(step, { minLength: STEPS, maxLength: STEPS }).map(
    (steps): Script => ({
      channels,
      steps: steps.map(({ channel, kind, skewMs }, index) => ({
        channel,
        signal: kind === 'watermark' ? index + skewMs : kind,
      })),
    }),
  )
})

/**
 * Runs a script up to a deliberate difference, if it reaches one: every active channel has come back behind the
 * output, and an idle one is ahead of it. Flink does not move on to that one's watermark when a status next changes.
 */
function merge({ channels, steps }: Script) {
  const emitted: string[] = []
  let taken = 0
  const valve = new WatermarkValve({
    watermark: (watermarkMs) => emitted.push(`${taken}: ${watermarkMs}`),
    idle: (idle) => emitted.push(`${taken}: ${idle ? 'idle' : 'active'}`),
  })
  const inputs = Array.from({ length: channels }, () => ({ port: valve.addInput(), idle: false, latestMs: -Infinity }))
  for (const { channel, signal } of steps) {
    const input = inputs[channel]
    if (typeof signal === 'number') {
      if (!input.idle) input.latestMs = Math.max(input.latestMs, signal)
      input.port.watermark(signal)
    } else {
      input.idle = signal === 'idle'
      input.port.idle(input.idle)
    }
    taken++
    const active = inputs.filter(({ idle }) => !idle)
    const allBehind = active.length > 0 && active.every(({ latestMs }) => latestMs < valve.outputMs)
    if (allBehind && inputs.some(({ latestMs }) => latestMs > valve.outputMs)) break
  }
  return { script: { channels, steps: steps.slice(0, taken) }, emitted }
}

test('the watermarks of channels that go idle and come back merge alike', async () => {
  const runs = fc.sample(scripts, { seed: SEED, numRuns: 1000, unbiased: true }).map(merge)
  const questions = runs.map(({ script }) => script)
  const answers = await askFlink<string[]>('valves', questions)
  for (const [index, { script, emitted }] of runs.entries()) {
    expect(emitted, JSON.stringify(script)).toEqual(answers[index])
  }
  expect(questions.filter(({ steps }) => steps.length === STEPS).length).toBeGreaterThan(900)
  expect(answers.some((emitted) => emitted.some((line) => line.endsWith('active')))).toBe(true)
})
