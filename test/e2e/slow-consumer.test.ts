import { expect, test } from 'vitest'
import { createSandbox } from '../support/cli.js'
import { createSlowWorkload } from './slow-workload.js'

test('a slow call behind rebalance() has its results committed as they come', async () => {
  const sandbox = await createSandbox()
  const { endpoint } = await sandbox.dev()
  const workload = await createSlowWorkload(sandbox, endpoint, { consumer: 'call', count: 1_000_000 })
  await workload.submit('-p', '2', '--slots', '2')
  await workload.progress()
  // Thousands more are in flight, which the checkpoint did not wait for.
  expect(workload.committed().length).toBeLessThan(500)
})
