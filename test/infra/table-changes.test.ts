import { DynamoDB } from '@aws-sdk/client-dynamodb'
import { expect, onTestFinished, test, vi } from 'vitest'
import { waitForChange } from '../../infra/local/discovery.js'
import { TableChanges } from '../../infra/local/table-changes.js'
import { pacer } from '../../lib/cli/cloud/polling.js'
import { createSite } from './fixture-cloud.js'

test('a wait ends with the next write, or at last without one', async () => {
  vi.useFakeTimers()
  onTestFinished(() => void vi.useRealTimers())
  const changes = new TableChanges()
  const woken = vi.fn()
  changes.after(await changes.after(undefined)).then(woken)
  await vi.advanceTimersByTimeAsync(4000)
  expect(woken).not.toHaveBeenCalled()
  changes.note()
  await vi.advanceTimersByTimeAsync(30)
  expect(woken).toHaveBeenCalledWith(1)
  expect(await changes.after(0)).toBe(1)
  const quiet = changes.after(1)
  await vi.advanceTimersByTimeAsync(5000)
  expect(await quiet).toBe(1)
})

test('a run of writes is told of once, but one that never ends is told of all the same', async () => {
  vi.useFakeTimers()
  onTestFinished(() => void vi.useRealTimers())
  const changes = new TableChanges()
  const write = async (times: number) => {
    for (let each = 0; each < times; each++) {
      changes.note()
      await vi.advanceTimersByTimeAsync(10)
    }
  }
  const short = changes.after(0)
  await write(3)
  await vi.advanceTimersByTimeAsync(30)
  expect(await short).toBe(3)
  const endless = changes.after(3)
  await write(100)
  expect(await endless).toBeLessThan(15)
})

test('the cloud counts writes and no reads, and one that has gone holds nobody up', async () => {
  const cloud = await (await createSite()).start()
  const dynamo = new DynamoDB(cloud.clientConfig)
  const TableName = process.env.MILLRACE_TABLE
  const Key = { pk: { S: 'a' }, sk: { S: 'b' } }
  const seen = await waitForChange(cloud.endpoint, undefined)
  const waiting = waitForChange(cloud.endpoint, seen)
  await dynamo.getItem({ TableName, Key })
  expect(await waitForChange(cloud.endpoint, undefined)).toBe(seen)
  await dynamo.putItem({ TableName, Item: Key })
  expect(await waiting).toBe(seen + 1)
  const orphaned = waitForChange(cloud.endpoint, seen + 1)
  await cloud.stop()
  expect(await orphaned).toBeUndefined()
})

test("a command's pause waits for a change beyond the one that ended its last", async () => {
  const waitForChange = vi.fn().mockResolvedValueOnce(3).mockResolvedValueOnce(undefined)
  const pause = pacer({ waitForChange }, 1)
  for (let round = 0; round < 3; round++) await pause()
  expect(waitForChange.mock.calls).toEqual([[undefined], [3], [undefined]])
})
