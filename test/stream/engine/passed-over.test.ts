import { defineSource } from 'millrace'
import { runJob } from 'millrace/testing'
import { expect, test } from 'vitest'
import { sumPassedOver } from '../../../lib/core/protocol/passed-over.js'
import { messageDecoder } from '../../../lib/stream/connectors/messages/decoding.js'
import { clusterOf } from './cluster.js'

const passedOverIn = (cluster) => sumPassedOver(...cluster.metrics().map(({ operators }) => operators[0].passedOver))

test('what any source passes over is counted once, through listings, crashes and rescales', async () => {
  let available = 2
  const source = defineSource({
    name: 'pages',
    bounded: false,
    discoverEveryMs: 10,
    startPosition: 0,
    splits({ passOver }) {
      passOver({ reason: 'It is archived.', unit: 'book', example: 'old' })
      return [{ id: 'a' }, { id: 'b' }]
    },
    async *read({ split, position, passOver }) {
      for (let page = position; ; page++) {
        passOver({ reason: 'It is blank.', unit: 'line', example: `${split.id}${page}`, count: 10 })
        if (page === available) await new Promise(() => {})
        yield { records: [page], position: page + 1 }
      }
    },
  })
  const { cluster, clock, deploy } = clusterOf((env) => env.from(source).collect())
  for (const parallelism of [2, 3, 1]) {
    await deploy(parallelism)
    do await cluster.settle()
    while (clock.step(clock.nowMs() + 10) && clock.nowMs() % 50 !== 0)
    if (parallelism !== 3) await cluster.checkpoint('periodic')
    available++
  }
  expect(passedOverIn(cluster)).toEqual([
    { reason: 'It is archived.', unit: 'book', count: 1, examples: ['old'] },
    { reason: 'It is blank.', unit: 'line', count: 80, examples: ['a0', 'a1', 'b0'] },
  ])
  expect(cluster.warnings.toSorted()).toEqual([
    'pages: Passed over 1 book (old). It is archived.',
    'pages: Passed over 10 lines (a0, …). It is blank.',
    'pages: Passed over 10 lines (b0, …). It is blank.',
  ])
  await cluster.close()
})

test('the messages that decode declines are counted, and a test can see that', async () => {
  const decode = messageDecoder({ decode: ({ n }) => (n === 2 ? n : undefined) }, ({ n }) => `offset ${n}`)
  const read = (context) => [decode([{ n: 1 }, { n: 2, timestampMs: 0 }, { n: 3 }], context)]
  const job = await runJob((env) => env.from(defineSource({ name: 'topic', bounded: true, read })).collect())
  expect(job.passedOver).toEqual([
    { reason: expect.stringContaining('decode'), unit: 'message', count: 2, examples: ['offset 1'] },
  ])
})

test('it takes bounded room, whatever a source gives', () => {
  const many = Array.from({ length: 1000 }, (_, n) => ({
    reason: `${n % 100}`.padEnd(10_000),
    unit: 'file',
    count: 1,
    examples: [`${n}`.padStart(10_000)],
  }))
  const sum = sumPassedOver(many)
  expect(JSON.stringify(sum).length).toBeLessThan(12_000)
  expect(sum.reduce((total, { count }) => total + count, 0)).toBe(1000)
  expect(sumPassedOver(sum, sum)).toEqual(sum.map((each) => ({ ...each, count: 2 * each.count })))
})

test('a count that is no whole number is refused', async () => {
  const source = defineSource({
    name: 'bad',
    bounded: true,
    *read({ passOver }) {
      passOver({ reason: 'Why.', unit: 'line', count: Number.NaN })
      yield { records: [] }
    },
  })
  await expect(runJob((env) => env.from(source).collect())).rejects.toThrow('passOver takes')
})
