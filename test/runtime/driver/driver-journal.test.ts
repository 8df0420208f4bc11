import { readFile } from 'node:fs/promises'
import { expect, test } from 'vitest'
import { fingerprint } from '../../../lib/core/graph/stream-graph.js'
import { DriverJournal } from '../../../lib/runtime/driver/driver-journal.js'
import { MemoryObjects } from '../memory-services.js'

const stored = await readFile(new URL('../../fixtures/formats/job-request-v1.json', import.meta.url))
const { program, graph } = JSON.parse(stored.toString())
const order = { key: 'count#1', job: 'count', args: ['--to=3'], settings: {}, graphFingerprint: fingerprint(graph) }
const objectKey = 'applications/a/requests/636f756e742331'

async function journalWith(bytes: Uint8Array) {
  const objects = new MemoryObjects()
  await objects.put(objectKey, bytes)
  return new DriverJournal(objects, 'a', { ...program, exportName: 'default' }, new AbortController().signal)
}

test('reads a stored request of version 1, which then stands against any other', async () => {
  const journal = await journalWith(stored)
  expect(await journal.earlier()).toEqual([order])
  expect(await journal.store({ ...order, graph })).toEqual({ objectKey })
  expect(await journal.store({ ...order, graph, args: ['--to=4'] })).toEqual({
    mismatch: expect.stringContaining('"count --to=3", and this one asks for "count --to=4"'),
  })
})

test('refuses a newer version', async () => {
  const journal = await journalWith(Buffer.from('{"version":2}'))
  await expect(journal.earlier()).rejects.toThrow('"count#1" has version 2')
})
