import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { ApiClient } from '../../lib/cli/cloud/api-client.js'
import { Transport, UnreachableError } from '../../lib/cli/cloud/transport.js'

type Answer = (response: ServerResponse) => void

const json =
  (status: number, body: unknown): Answer =>
  (response) =>
    response.writeHead(status).end(JSON.stringify(body))
const hangUp: Answer = (response) => response.destroy()

/** Gives the answers in turn, and the last one from then on. */
async function scriptedApi(answers: Answer[], patienceMs = 30_000) {
  const requests: IncomingMessage[] = []
  const server = createServer((request, response) => {
    const answer = answers[Math.min(requests.push(request), answers.length) - 1]
    request.resume().on('end', () => answer(response))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close().closeAllConnections())
  const endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  const patience = { firstContactMs: patienceMs, outageMs: patienceMs }
  return { api: new ApiClient(new Transport({ endpoint: async () => endpoint }, patience)), requests, endpoint }
}

test('a submission is repeated with one idempotency key through lost answers and faults', async () => {
  const receipt = { applicationId: 'application_1_0001', jobId: 'j', created: false }
  const { api, requests } = await scriptedApi([hangUp, json(503, {}), json(429, {}), json(200, receipt)])
  expect(await api.submit({ program: {}, graph: {} })).toEqual(receipt)
  const keys = requests.map(({ headers }) => headers['idempotency-key'])
  expect(keys).toEqual(Array(4).fill(expect.stringMatching(/.{16}/)))
  expect(new Set(keys).size).toBe(1)
})

test('a refusal is not repeated, and keeps its message', async () => {
  const { api, requests } = await scriptedApi([json(409, { error: { code: 'conflict', message: 'It is over.' } })])
  await expect(api.startOperation('a', { kind: 'savepoint' })).rejects.toThrow(/^It is over\.$/)
  expect(requests).toHaveLength(1)
})

test('gives up on an endpoint that stays down, and names it', async () => {
  const { api, endpoint } = await scriptedApi([hangUp], 200)
  const error = await api.application('a').catch((caught) => caught)
  expect(error).toBeInstanceOf(UnreachableError)
  expect(error.message).toContain(endpoint)
})

test('says so when the endpoint is some other server', async () => {
  const { api } = await scriptedApi([(response) => response.end('<html>')])
  await expect(api.application('a')).rejects.toThrow('not as a Millrace API would')
})

test('a stored bundle is not uploaded again', async () => {
  const { api, requests } = await scriptedApi([json(200, {})])
  await api.uploadBundle(Buffer.from('code'))
  expect(requests.map(({ method }) => method)).toEqual(['GET'])
})

test('a bundle that is too large is refused with its size, before it is sent', async () => {
  const { api, requests } = await scriptedApi([json(404, { error: { message: 'No.' } })])
  await expect(api.uploadBundle(randomBytes(5 * 1024 * 1024))).rejects.toThrow(/is 5 MiB.*limits are 64 MiB and 4 MiB/)
  expect(requests).toHaveLength(1)
})

test('a log entry that was cut between pages comes out whole', async () => {
  const { api } = await scriptedApi([
    json(200, { entries: [{ text: 'one' }, { text: 'tw', continued: true }], cursor: '0-6', more: true }),
    json(200, { entries: [{ text: 'o' }], cursor: '1', more: false }),
  ])
  const texts = []
  for await (const entries of api.log('a', async () => false)) texts.push(...entries.map(({ text }) => text))
  expect(texts).toEqual(['one', 'two'])
})

test('listing reads on past short pages, up to the limit', async () => {
  const { api, requests } = await scriptedApi([
    json(200, { items: [], next: 'x' }),
    json(200, { items: [{ id: 'b' }, { id: 'a' }], next: 'y' }),
  ])
  expect(await api.applications({ limit: 2, live: true })).toEqual([{ id: 'b' }, { id: 'a' }])
  expect(requests[1].url).toBe('/api/v1/applications?limit=2&live=true&after=x')
})

test('a full disk ends a new command at once, and one that is under way waits for room and says why', async () => {
  const full = json(507, { error: { code: 'unavailable', message: 'The disk is full.' } })
  const { endpoint } = await scriptedApi([full, json(200, {}), full, json(200, { id: 'a' })])
  const said = []
  const route = { endpoint: async () => endpoint, onOutage: (message) => said.push(message) }
  const api = new ApiClient(new Transport(route, { firstContactMs: 30_000, outageMs: 0 }))
  await expect(api.application('a')).rejects.toThrow(/^The disk is full\.$/)
  await api.application('a')
  expect([await api.application('a'), said]).toEqual([{ id: 'a' }, ['The disk is full.']])
})
