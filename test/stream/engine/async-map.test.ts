import { setImmediate as nextTurn } from 'node:timers/promises'
import { sequence } from 'millrace'
import { runJob, startJob, testSink, testSource } from 'millrace/testing'
import { expect, test } from 'vitest'

/** Calls stay open until the test answers them. Results are written with the watermark that came before them. */
async function start(options) {
  const [input, output] = [testSource(), testSink()]
  const calls = new Map()
  const job = await startJob((env) =>
    env
      .from(input)
      .mapAsync(
        (id, { signal }) => new Promise((resolve, reject) => calls.set(id, { resolve, reject, signal })),
        options,
      )
      .process({ onRecord: (result, { watermarkMs }) => [watermarkMs > 0 ? `${result} after ${watermarkMs}` : result] })
      .to(output),
  )
  const answer = async (...ids) => {
    for (const id of ids) {
      calls.get(id).resolve(id.toUpperCase())
      await job.advanceTime(0)
    }
  }
  return { job, input, output, calls, answer }
}

test('results keep their order and timestamps', async () => {
  const { input, output, answer } = await start()
  await input.sendAt(1, 'a')
  await input.sendAt(2, 'b', 'c')
  await answer('c', 'b')
  expect(output.records).toEqual([])
  await answer('a')
  expect([output.records, output.timestampsMs]).toEqual([
    ['A', 'B', 'C'],
    [1, 2, 2],
  ])
})

test('unordered results go on as they come, but never across a watermark', async () => {
  const { input, output, answer } = await start({ ordered: false })
  await input.send('a', 'b')
  await input.watermark(5)
  await input.send('c', 'd')
  await answer('d', 'b', 'a', 'c')
  expect(output.records).toEqual(['B', 'A', 'D after 5', 'C after 5'])
})

test('concurrency is bounded, even within one record of a flatMap', async () => {
  let [running, most] = [0, 0]
  const slow = async (n) => {
    most = Math.max(most, ++running)
    await nextTurn()
    running--
    return n
  }
  const job = await runJob((env) =>
    env
      .from(sequence(0, 4))
      .flatMap((n) => Array(20).fill(n))
      .mapAsync(slow, { concurrency: 3 })
      .collect(),
  )
  expect(most).toBe(3)
  expect(job.collected()).toEqual([0, 1, 2, 3, 4].flatMap((n) => Array(20).fill(n)))
})

test('a time-out aborts the call, and fails the job with its record', async () => {
  const { job, input, calls } = await start({ timeout: '5s' })
  await input.send('a')
  await job.advanceTime(4999)
  await expect(job.advanceTime(1)).rejects.toThrow(/No result within 5000 ms.*\n {2}record: 'a'/)
  expect(calls.get('a').signal.aborted).toBe(true)
})

test('onTimeout stands in for the result, and the late answer is ignored', async () => {
  const { job, input, output, answer } = await start({ timeout: '5s', onTimeout: (id) => `no ${id}` })
  await input.send('a')
  await job.advanceTime('3s')
  await input.send('b', 'c')
  await job.advanceTime('2s')
  await answer('a', 'b')
  await job.advanceTime('3s')
  expect(output.records).toEqual(['no a', 'B', 'no c'])
})

test('a rejection fails the job', async () => {
  const { job, input, calls } = await start()
  await input.send('a')
  calls.get('a').reject(new Error('503'))
  await expect(job.finish()).rejects.toThrow('Operator "mapAsync" failed. Error: 503')
})

test('a checkpoint waits for the calls in flight', async () => {
  const { job, input, output, calls } = await start()
  await input.send('a')
  const checkpoint = job.checkpoint()
  await job.advanceTime(0)
  calls.get('a').resolve('A')
  await checkpoint
  calls.clear()
  await job.crash()
  expect([output.records, calls.size]).toEqual([['A'], 0])
})
