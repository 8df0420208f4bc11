import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { TimerQueue } from '../../../lib/stream/engine/time/timer-queue.js'
import { WatermarkValve } from '../../../lib/stream/engine/time/valve.js'

describe('the valve', () => {
  function valveOf(count) {
    const out = []
    const valve = new WatermarkValve({
      watermark: (ms) => out.push(ms),
      idle: (idle) => out.push(idle ? 'idle' : 'active'),
    })
    return { out, inputs: Array.from({ length: count }, () => valve.addInput()) }
  }

  test('emits the minimum, only when it rises', () => {
    const {
      out,
      inputs: [a, b],
    } = valveOf(2)
    a.watermark(10)
    b.watermark(5)
    b.watermark(4)
    a.watermark(20)
    b.watermark(30)
    expect(out).toEqual([5, 20])
  })

  test('leaves out an idle input, and counts it again once it has caught up', () => {
    const {
      out,
      inputs: [a, b],
    } = valveOf(2)
    a.watermark(10)
    b.idle(true)
    b.idle(false)
    b.watermark(5)
    a.watermark(20)
    b.watermark(25)
    a.watermark(40)
    expect(out).toEqual([10, 20, 25])
  })

  test('flushes to the maximum when all are idle', () => {
    const {
      out,
      inputs: [a, b],
    } = valveOf(2)
    a.watermark(10)
    b.watermark(5)
    a.idle(true)
    b.idle(true)
    a.idle(false)
    expect(out).toEqual([5, 10, 'idle', 'active'])
  })

  test('does not end time because one input has ended and the other is idle', () => {
    const {
      out,
      inputs: [a, b],
    } = valveOf(2)
    b.watermark(5)
    b.idle(true)
    a.watermark(Infinity)
    expect(out).toEqual([5, 'idle'])
    b.watermark(Infinity)
    expect(out.at(-1)).toBe(Infinity)
  })

  test('always equals the minimum when no input goes idle', () => {
    fc.assert(
      fc.property(fc.array(fc.tuple(fc.nat(3), fc.integer({ min: -20, max: 20 })), { size: 'medium' }), (steps) => {
        const { out, inputs } = valveOf(4)
        const latest = Array(4).fill(-Infinity)
        for (const [input, ms] of steps) {
          inputs[input].watermark(ms)
          latest[input] = Math.max(latest[input], ms)
          expect(out.at(-1) ?? -Infinity).toBe(Math.min(...latest))
        }
      }),
      { seed: 3 },
    )
  })
})

describe('timers', () => {
  test('fire once each, in order, unless cancelled', () => {
    const step = fc.tuple(
      fc.constantFrom('set', 'set', 'cancel', 'advance'),
      fc.nat(2),
      fc.integer({ min: -9, max: 9 }),
    )
    fc.assert(
      fc.property(fc.array(step, { size: 'large' }), (steps) => {
        const queue = new TimerQueue('event')
        const owners = [0, 1, 2].map(() => ({ eventTimers: [] }))
        const model = new Map()
        for (const [action, id, ms] of steps) {
          if (action === 'set') {
            queue.set(id, owners[id], ms)
            model.set(`${id} ${ms}`, ms)
          } else if (action === 'cancel') expect(queue.cancel(owners[id], ms)).toBe(model.delete(`${id} ${ms}`))
          else {
            for (let timer = queue.takeDue(ms); timer; timer = queue.takeDue(ms)) {
              queue.cancel(timer.owner, timer.timeMs)
              expect(timer.timeMs).toBe(Math.min(...model.values()))
              expect(model.delete(`${timer.cell} ${timer.timeMs}`)).toBe(true)
            }
            expect(Math.min(...model.values())).toBeGreaterThan(ms)
          }
        }
      }),
      { seed: 4, numRuns: 40 },
    )
  })

  test('that are cancelled do not pile up', () => {
    const queue = new TimerQueue('event')
    const owner = { eventTimers: [] }
    for (let i = 0; i < 50_000; i++) {
      queue.cancel(owner, (i + 1) % 2)
      queue.set('key', owner, i % 2)
    }
    expect(queue.size).toBeLessThan(2000)
    expect(queue.takeDue(9)?.timeMs).toBe(1)
    queue.cancel(owner, 1)
    expect(queue.takeDue(9)).toBeUndefined()
  })
})
