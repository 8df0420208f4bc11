import fc from 'fast-check'
import { expect, onTestFinished, test, vi } from 'vitest'
import { rawRequest } from '../support/raw-request.js'
import { createSite } from './fixture-cloud.js'

const start = async () => (await (await createSite()).start()).endpoint

test("a request becomes API Gateway's event", async () => {
  const headers = { 'Content-Type': 'application/json', 'X-Twice': ['a', 'b'], Cookie: 'a=1; b=2' }
  const { text } = await rawRequest(`${await start()}/a%2Fb?x=1&x=2&y=?`, { method: 'PUT', headers }, '"é"')
  expect(JSON.parse(text).event).toMatchObject({
    version: '2.0',
    rawPath: '/a%2Fb',
    rawQueryString: 'x=1&x=2&y=?',
    queryStringParameters: { x: '1,2', y: '?' },
    headers: { 'content-type': 'application/json', 'x-twice': 'a,b' },
    cookies: ['a=1', 'b=2'],
    requestContext: { http: { method: 'PUT', sourceIp: '127.0.0.1' } },
    body: '"é"',
    isBase64Encoded: false,
  })
})

test('any bytes pass through whole, whatever their content type claims', async () => {
  const url = `${await start()}/mirror`
  const types = fc.constantFrom('text/plain', 'application/json', 'application/octet-stream')
  const property = fc.asyncProperty(fc.uint8Array(), types, async (bytes, type) => {
    const body = Buffer.from(bytes)
    const response = await rawRequest(url, { method: 'POST', headers: { 'content-type': type } }, body)
    expect(response).toMatchObject({ status: 201, bytes: body, headers: { 'set-cookie': ['a=1', 'b=2'] } })
  })
  await fc.assert(property, { seed: 1, numRuns: 50 })
})

test("Lambda's 6 MB limit counts the encoded event, and a failed handler is a 500", async () => {
  const logged = vi.spyOn(console, 'error').mockImplementation(() => {})
  onTestFinished(() => logged.mockRestore())
  const endpoint = await start()
  const post = async (megabytes: number) =>
    (await rawRequest(`${endpoint}/mirror`, { method: 'POST' }, Buffer.alloc(megabytes * 1024 * 1024))).status
  expect([await post(4), await post(5), await post(7)]).toEqual([201, 413, 413])
  expect(await rawRequest(`${endpoint}/huge`)).toMatchObject({ status: 500, text: expect.stringContaining('6 MB') })
  expect(await rawRequest(`${endpoint}/throw`)).toMatchObject({ status: 500, text: expect.stringContaining('broke') })
})

test('foreign hosts and pages are refused', async () => {
  const endpoint = await start()
  const cases = [
    [{}, 200],
    [{ host: 'localhost:9000', origin: 'http://localhost:9000' }, 200],
    [{ origin: endpoint }, 200],
    [{ 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'document' }, 200],
    [{ 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'script' }, 403],
    [{ origin: 'http://127.0.0.1:1' }, 403],
    [{ origin: 'null' }, 403],
    [{ origin: 'https://example.com' }, 403],
    [{ host: 'example.com', origin: 'http://example.com' }, 403],
    [{ host: '127.0.0.1.example.com' }, 403],
  ]
  for (const [headers, status] of cases) {
    for (const path of ['/', '/_local/status']) {
      expect([headers, (await rawRequest(endpoint + path, { headers })).status]).toEqual([headers, status])
    }
  }
})
