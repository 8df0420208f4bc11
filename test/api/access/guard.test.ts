import fc from 'fast-check'
import { Hono } from 'hono'
import { expect, test } from 'vitest'
import { createGate } from '../../../functions/wiring/gate.js'
import { CREATION_DELAY_MS, REVOCATION_DELAY_MS, tokenGate } from '../../../lib/api/access/gate.js'
import { guard } from '../../../lib/api/access/guard.js'
import { mintToken } from '../../../lib/api/access/tokens.js'
import { createRouter } from '../../../lib/api/router.js'
import { jsonLog } from '../../../lib/platform/aws/cloudwatch-log.js'

const mint = (role, more = {}) => mintToken({ name: role, role, createdAtMs: 0, ...more })
const [reader, submitter] = [mint('read'), mint('submit')]
const bearer = (token: string) => ({ authorization: `Bearer ${token}` })
const basic = (pair: string) => ({ authorization: `Basic ${btoa(pair)}` })

function guarded(router = new Hono().all('*', (context) => context.text('in'))) {
  const world = { records: [reader.record, submitter.record], nowMs: 0, reads: 0, reached: 0, lines: [] as string[] }
  const list = async () => {
    world.reads++
    return [...world.records]
  }
  const fetch = (request, env) => {
    world.reached++
    return router.fetch(request, env)
  }
  const log = jsonLog('test', (line) => world.lines.push(line))
  const app = guard(
    { fetch },
    tokenGate(list, () => world.nowMs),
    log,
  )
  const call = async (headers = {}, method = 'GET', path = '/') =>
    app.request(`http://localhost${path}`, { method, headers })
  return Object.assign(world, { call, status: async (...args) => (await call(...args)).status })
}

test('no route of the router is reached without a token, and none that changes anything with a read token', async () => {
  const router = createRouter({}, {})
  const paths = new Set(router.routes.map(({ path }) => path.replace(/:\w+(\{.*?\})?\??|\*/g, 'x')))
  for (const known of ['/api/v1/health', '/api/v1/openapi.json', '/ws/v1/cluster/apps', '/v1/jars/upload']) {
    expect(paths).toContain(known)
  }
  const api = guarded(router)
  const open: string[] = []
  for (const path of [...paths, '/', '/added/later']) {
    for (const method of ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']) {
      if ((await api.status({}, method, path)) !== 401) open.push(`${method} ${path}`)
      if (method === 'GET' || method === 'HEAD') continue
      if ((await api.status(bearer(reader.token), method, path)) !== 403) open.push(`read token: ${method} ${path}`)
    }
  }
  expect(open).toEqual([])
  expect(api.reached).toBe(0)
  expect(await api.status(bearer(reader.token), 'GET', '/api/v1/health')).toBe(200)
})

test('a token works as a Bearer credential, a Basic password or a Basic user', async () => {
  const { token } = submitter
  const api = guarded()
  for (const headers of [
    bearer(token),
    { authorization: `bearer ${token}` },
    basic(`ada:${token}`),
    basic(`${token}:`),
  ]) {
    expect(await api.status(headers, 'POST')).toBe(200)
  }
  expect(await api.status({}, 'GET', `/?token=${token}`)).toBe(401)
})

test('a browser is challenged, and its answers cannot be framed', async () => {
  const { headers } = await guarded().call()
  expect(headers.get('www-authenticate')).toMatch(/^Basic realm=/)
  expect(headers.get('x-frame-options')).toBe('DENY')
})

test('a token with any one character changed, or its stored hash, opens nothing', async () => {
  const api = guarded()
  const { token, record } = submitter
  for (const [index, character] of [...token].entries()) {
    const changed = token.slice(0, index) + (character === '0' ? '1' : '0') + token.slice(index + 1)
    expect(await api.status(bearer(changed))).toBe(401)
  }
  expect(await api.status(bearer(`millrace_${record.id}_${record.hash}`))).toBe(401)
  const anyHeader = fc.tuple(fc.constantFrom('', 'Basic ', 'Bearer '), fc.string()).map((parts) => parts.join(''))
  const isRefused = async (authorization: string) => (await api.status({ authorization })) === 401
  await fc.assert(fc.asyncProperty(anyHeader, isRefused), { seed: 1 })
})

test.each([
  [{ 'sec-fetch-site': 'cross-site' }, 403],
  [{ 'sec-fetch-site': 'same-site' }, 403],
  [{ origin: 'http://localhost:9' }, 403],
  [{ origin: 'null' }, 403],
  [{ origin: 'http://localhost' }, 200],
  [{ 'sec-fetch-site': 'same-origin' }, 200],
])('a change that a browser asks for with %o gets %i', async (from, status) => {
  const headers = { ...basic(`:${submitter.token}`), ...from }
  expect(await guarded().status(headers, 'POST')).toBe(status)
  expect(await guarded().status(headers, 'GET')).toBe(200)
})

test('tokens rotate and expire while the function stays warm', async () => {
  const api = guarded()
  const next = mint('submit', { expiresAtMs: 60_000 })
  expect(await api.status(bearer(submitter.token))).toBe(200)
  api.records = [next.record, submitter.record]
  api.nowMs += CREATION_DELAY_MS
  expect([await api.status(bearer(next.token)), await api.status(bearer(submitter.token))]).toEqual([200, 200])
  api.records = [next.record]
  api.nowMs += REVOCATION_DELAY_MS
  expect([await api.status(bearer(next.token)), await api.status(bearer(submitter.token))]).toEqual([200, 401])
  api.nowMs = 60_000
  expect(await api.status(bearer(next.token))).toBe(401)
})

test('unknown tokens do not each cost a read', async () => {
  const api = guarded()
  for (let tries = 0; tries < 20; tries++) await api.call(bearer(mint('read').token))
  expect(api.reads).toBe(1)
})

test('it fails closed when the tokens cannot be read, or are not configured', async () => {
  const api = guarded()
  api.records = undefined
  expect(await api.status(bearer(submitter.token))).toBe(500)
  expect(api.reached).toBe(0)
  expect(JSON.parse(api.lines[0])).toMatchObject({ level: 'ERROR', Faults: 1 })
  for (const MILLRACE_ACCESS of [undefined, '', 'true']) {
    expect(() => createGate({ MILLRACE_ACCESS })).toThrow('MILLRACE_TOKEN_TABLE')
  }
})

test('the log says who changed what, and never holds a token', async () => {
  const api = guarded()
  await api.call(bearer(submitter.token), 'POST', `/applications/application_1_0001/cancel?t=${submitter.token}`)
  await api.call(bearer(reader.token), 'GET', '/applications')
  await api.call(basic(`:${submitter.token}0`), 'GET', `/${submitter.token}`)
  expect(api.lines.map((line) => JSON.parse(line))).toMatchObject([
    { method: 'POST', status: 200, applicationId: 'application_1_0001', tokenId: submitter.record.id },
    { status: 401, path: '/<token>' },
  ])
  expect(api.lines.join()).not.toContain(submitter.token.slice(-64))
})
