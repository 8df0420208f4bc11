import { expect, test } from 'vitest'
import { Output } from '../../lib/control/output/output.js'
import { objectKeys } from '../../lib/core/protocol/object-keys.js'
import { packResults, resultId } from '../../lib/core/protocol/stored-results.js'

const address = { applicationId: 'application_1_0001', jobId: 'job' }
const keyOf = (n: number) => `${objectKeys.results(address.applicationId, 'job')}top 10/${resultId(`${1000 + n}`, 2)}`

/** A job that has collected 500 records, two in each object. */
function collecting(state: string) {
  const keys = new Set(Array.from({ length: 250 }, (_, n) => keyOf(n)))
  const job = { id: 'job', state, operations: [], collectNodeIds: [1], totals: [{ nodeId: 1, recordsIn: 500 }] }
  const listed: string[] = []
  const objects = {
    get: async () => packResults(new Uint8Array(1)),
    async *list(_prefix, after = '') {
      for (const key of [...keys].sort().filter((each) => each > after)) {
        listed.push(key)
        yield key
      }
    },
  }
  const output = new Output({ objects }, { load: async () => ({ job }) })
  async function countFrom(after?: string): Promise<number> {
    const { items, next } = await output.results(address, after)
    return items.length + (next === undefined ? 0 : await countFrom(next))
  }
  return { keys, job, listed, output, countFrom }
}

test('a page of results lists only what it needs', async () => {
  const { listed, output, countFrom } = collecting('FINISHED')
  const { items, next } = await output.results(address)
  expect([items.length, listed.length]).toEqual([100, 101])
  expect(await countFrom(next)).toBe(150)
})

test.each([0, 120, 249])('results that lack object %i are refused before their end', async (n) => {
  const { keys, countFrom } = collecting('FINISHED')
  keys.delete(keyOf(n))
  await expect(countFrom()).rejects.toThrow('collected 500 records, but the bucket has only 498')
})

test('what a job stores behind a reader that began early is not taken for a loss', async () => {
  const { keys, job, output, countFrom } = collecting('RUNNING')
  keys.delete(keyOf(0))
  const { next } = await output.results(address)
  keys.add(keyOf(0))
  job.state = 'FINISHED'
  expect(await countFrom(next)).toBe(149)
})
