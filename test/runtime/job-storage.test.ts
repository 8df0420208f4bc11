import { expect, test } from 'vitest'
import { JobStorage } from '../../lib/runtime/taskmanager/job-storage.js'

test('what is agreed for the whole job outlasts its epoch, even on one worker', async () => {
  const stored = new Map()
  const objects = {
    putIfAbsent: async (key, bytes) => !stored.has(key) && Boolean(stored.set(key, bytes)),
    get: async (key) => stored.get(key),
  }
  const agree = async (jobId, epoch, scope?) => {
    const deployment = { jobId, epoch, slots: [{ containerId: 'only' }] }
    const storage = new JobStorage({ objects, applicationId: 'a', deployment, signal: new AbortController().signal })
    return (await storage.agree('start', Uint8Array.of(epoch), scope))[0]
  }
  expect([
    await agree('j', 1, 'job'),
    await agree('j', 2, 'job'),
    await agree('j', 3),
    await agree('k', 4, 'job'),
  ]).toEqual([1, 1, 3, 4])
})
