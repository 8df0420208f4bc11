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

test("a job's results are refused if an object is missing, unless their names are of the first release", async () => {
  const objects = new MemoryObjects()
  const journal = new DriverJournal(objects, 'a', program, new AbortController().signal)
  for (const key of ['new/results/rows/1-0-0.3', 'new/results/rows/2-0-0.4', 'old/results/rows.9/1-0-0']) {
    await objects.put(`applications/a/${key}`, Uint8Array.of(1))
  }
  expect(await journal.results('new', 7)).toHaveLength(2)
  await expect(journal.results('new', 8)).rejects.toThrow('collected 8 records, but the bucket has only 7')
  expect(await journal.results('old', 80)).toHaveLength(1)
})
