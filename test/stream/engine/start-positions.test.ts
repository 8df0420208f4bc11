import { defineSource } from 'millrace'
import { runJob, startJob } from 'millrace/testing'
import { expect, test } from 'vitest'

test("a source's first start positions stand for the whole job, and later splits count as discovered", async () => {
  let now = 10
  const ids = ['a', 'b']
  const source = defineSource({
    name: 'moment',
    bounded: false,
    discoverEveryMs: 1000,
    splits: () => ids.map((id) => ({ id })),
    startPositions: (splits) => splits.map(() => now++),
    async *read({ split, position, discovered, epoch, signal }) {
      if (epoch > 1) yield { records: [`${epoch} ${split.id} ${position} ${discovered}`] }
      await new Promise((resolve) => signal.addEventListener('abort', resolve))
    },
  })
  const job = await startJob((env) => env.from(source).collect(), { parallelism: 2 })
  ids.push('c')
  for (let restarts = 0; restarts < 2; restarts++) {
    await job.crash()
    await job.checkpoint()
  }
  await job.cancel()
  expect(job.collected().sort()).toEqual(
    [2, 3].flatMap((epoch) => [`${epoch} a 10 false`, `${epoch} b 11 false`, `${epoch} c undefined true`]),
  )
})

test('too few start positions are refused', async () => {
  const source = defineSource({ name: 'short', bounded: true, startPositions: () => [], read: () => [] })
  await expect(runJob((env) => env.from(source).collect())).rejects.toThrow('a position for each of 1 split')
})
