import { runJob, startJob, testSink, testSource } from 'millrace/testing'
import { expect, test } from 'vitest'
import fraud from '../../examples/fraud.js'
import fromSource from '../../examples/watermarks/from-source.js'
import periodic from '../../examples/watermarks/periodic.js'
import punctuated from '../../examples/watermarks/punctuated.js'

const counts = ({ printed }) =>
  printed
    .map((line) => JSON.parse(line))
    .map(({ key, start, value }) => `${key} ${start} ${value}`)
    .sort()

test('the periodic generator stays five seconds behind', async () => {
  const [clicks, print] = [testSource(), testSink()]
  const job = await startJob(periodic, { replace: { clicks, print } })
  await clicks.send({ user: 'Mary', timestamp: 1000 }, { user: 'Bob', timestamp: 14_999 })
  await job.advanceTime('1s')
  expect(print.take()).toEqual([])
  await clicks.send({ user: 'Bob', timestamp: 15_000 })
  await job.advanceTime('200ms')
  expect(print.take()).toEqual([{ key: 'Mary', start: 0, end: 10_000, value: 1 }])
})

test("only Mary's clicks move time", async () => {
  const job = await runJob(punctuated, { parallelism: 2 })
  expect(counts(job)).toEqual(['Alice 10000 1', 'Alice 20000 1', 'Bob 0 2', 'Mary 0 1', 'Mary 10000 1'])
  expect(job.lateRecords).toBe(1)
})

test('a source emits its own watermarks', async () => {
  const job = await runJob(fromSource, { args: ['--clicks', '11'] })
  expect(counts(job)).toEqual(['Alice 0 3', 'Bob 0 3', 'Bob 10000 1', 'Mary 0 4'])
})

test('a large payment soon after a small one is flagged', async () => {
  const { printed } = await runJob(fraud, { parallelism: 2 })
  expect(printed.toSorted()).toEqual([
    'alert> {"account":"a","amount":900}',
    'refund> {"account":"c","amount":-5,"timestamp":40000}',
  ])
})

test('a replacement for something the job lacks says what it has', async () => {
  await expect(runJob(fraud, { replace: { clicks: testSource() } })).rejects.toThrow(
    'no source called "clicks". It has "payments"',
  )
})
