import { once } from 'node:events'
import { createServer } from 'node:http'
import { json } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import { createSandbox } from '../support/cli.js'
import { waitFor } from '../support/wait-for.js'

const OUTAGE_MS = 600_000
const RECORDS = 3000

const jobFor = (port) => `import { defineJob, defineSink, sequence } from 'millrace'
const service = defineSink({
  name: 'service',
  open({ jobId, epoch, subtask }) {
    let rows = []
    return {
      write: (row) => void rows.push(row),
      flush: (checkpoint) => ({ id: [jobId, epoch, subtask, checkpoint].join(), rows: rows.splice(0) }),
    }
  },
  commit: (transaction) => fetch('http://127.0.0.1:${port}', { method: 'POST', body: JSON.stringify(transaction) }),
})
export default defineJob('outage', (env) => {
  env
    .from(sequence(1, ${RECORDS}), { recordsPerSecond: 100 })
    .map((n) => ({ key: n % 3, count: 1 }))
    .keyBy(({ key }) => key)
    .sum('count')
    .to(service)
})`

test('a job rides out a long outage of its sink, holds no worker between tries, and loses or doubles nothing', {
  timeout: OUTAGE_MS + 300_000,
}, async () => {
  const committed = new Map()
  const server = createServer(async (request, response) => {
    const { id, rows } = await json(request)
    committed.set(id, rows)
    response.end()
  }).listen(0, '127.0.0.1')
  onTestFinished(() => void server.close())
  await once(server, 'listening')
  const { port } = server.address()
  const rows = () => [...committed.values()].flat().map(({ key, count }) => `${key} ${count}`)
  const sandbox = await createSandbox()
  await sandbox.write('job.ts', jobFor(port))
  const { endpoint } = await sandbox.dev()
  const flags = ['-d', '-p', '2', '-Dexecution.checkpointing.interval=1s']
  const id = (await sandbox.run(['run', ...flags, 'job.ts'])).stdout.trim()
  const view = async () => (await fetch(`${endpoint}/api/v1/applications/${id}`)).json()
  await waitFor('a first commit', () => rows().length > 0)

  server.close().closeAllConnections()
  await sleep(OUTAGE_MS)
  await waitFor('a wait with no worker', async () => (await view()).runningContainers === 0)
  expect((await sandbox.run(['why', id])).stdout).toMatch(/waiting out an\s+outage.*ECONNREFUSED/s)
  expect(rows().length).toBeLessThan(RECORDS)

  server.listen(port, '127.0.0.1')
  await waitFor('the end', async () => (await view()).finalStatus !== 'UNDEFINED', 240_000)
  expect((await view()).finalStatus).toBe('SUCCEEDED')
  const expected = Array.from({ length: RECORDS }, (_, n) => `${n % 3} ${Math.floor(n / 3) + 1}`)
  expect(rows().sort()).toEqual(expected.sort())
})
