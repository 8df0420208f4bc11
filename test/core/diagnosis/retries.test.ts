import { defineSource } from 'millrace'
import { expect, test } from 'vitest'
import { observe } from './observed-job.js'

test('a job is not healthy while its source keeps trying a call again', async () => {
  const recoveries = []
  const source = defineSource({
    name: 'flaky',
    bounded: false,
    splits: () => [{ id: 'a' }, { id: 'b' }],
    async *read({ retrying }) {
      recoveries.push(retrying('The broker is away.'))
      yield { records: [] }
      await new Promise(() => {})
    },
  })
  const job = await observe((env) => env.from(source).print(), { parallelism: 2 })
  await job.pass(1000)
  expect(job.diagnose().healthy).toBe(true)
  await job.pass(9000)
  expect(job.diagnose()).toMatchObject({
    healthy: false,
    findings: [
      { code: 'retrying', summary: expect.stringMatching(/^"flaky" .* for 10.* in 2 subtasks. The broker is away.$/) },
    ],
  })
  for (const recovered of recoveries) recovered()
  await job.pass(1000)
  expect(job.diagnose().healthy).toBe(true)
})
