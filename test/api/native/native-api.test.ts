import { createHash, randomUUID } from 'node:crypto'
import { gzipSync } from 'node:zlib'
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest'
import { createControlPlane } from '../../../functions/wiring/control-plane.js'
import { createWorkerServices } from '../../../functions/wiring/worker-services.js'
import { applicationSchema, operationSchema } from '../../../lib/api/native/response-schemas.js'
import { createRouter } from '../../../lib/api/router.js'
import { encodeValues } from '../../../lib/core/codec/values.js'
import { objectKeys } from '../../../lib/core/protocol/object-keys.js'
import { packResults } from '../../../lib/core/protocol/stored-results.js'
import { type Emulators, startEmulators } from '../../support/emulators.js'

const MIB = 1024 * 1024
const LAMBDA_LIMIT_BYTES = 6 * MIB
const BUNDLE = '// millrace-bundle 1\n'
const hashOf = (text: string) => createHash('sha256').update(text).digest('hex')

let emulators: Emulators
let router: ReturnType<typeof createRouter>

async function call(method: string, path: string, body?: unknown, headers = {}) {
  const raw = typeof body === 'string' || body instanceof Uint8Array || body === undefined
  const request = new Request(`http://127.0.0.1/api/v1${path}`, {
    method,
    headers: { ...(raw ? {} : { 'content-type': 'application/json' }), ...headers },
    body: raw ? body : JSON.stringify(body),
  })
  const response = await router.fetch(request)
  const text = await response.text()
  expect(Buffer.byteLength(JSON.stringify(text))).toBeLessThan(LAMBDA_LIMIT_BYTES)
  return { status: response.status, body: JSON.parse(text), headers: response.headers }
}

const refusal = (status: number, code: string, message: string) => ({
  status,
  body: { error: { code, message: expect.stringContaining(message) } },
})

const node = (id: number, kind: string) => ({ id, uid: `${id}`, name: kind, kind, chaining: 'always', state: [] })

function submission(program = {}, graph = {}) {
  return {
    program: { bundleHash: hashOf(BUNDLE), workingDirectory: '/', ...program },
    graph: {
      ...{ version: 1, name: 'job', chaining: true },
      nodes: [node(0, 'source'), node(1, 'sink')],
      edges: [{ from: 0, to: 1, input: 0 }],
      ...graph,
    },
  }
}

const submit = async () => (await call('POST', '/applications', submission())).body

beforeAll(async () => {
  emulators = await startEmulators()
  router = createRouter(createControlPlane(emulators.environment))
  await call('PUT', `/bundles/${hashOf(BUNDLE)}`, BUNDLE)
})

afterAll(() => emulators.stop())

describe('bundles', () => {
  const gzip = { 'content-encoding': 'gzip' }

  test('one that is larger than a request is stored from its compressed form', async () => {
    const bundle = BUNDLE + ' '.repeat(7 * MIB)
    const path = `/bundles/${hashOf(bundle)}`
    expect(await call('GET', path)).toMatchObject(refusal(404, 'not-found', 'no bundle'))
    expect(await call('PUT', path, bundle)).toMatchObject(refusal(413, 'too-large', 'Content-Encoding: gzip'))
    expect((await call('PUT', path, gzipSync(bundle), gzip)).status).toBe(200)
    expect((await call('GET', path)).status).toBe(200)
    const stored = await createWorkerServices(emulators.environment).objects.get(objectKeys.bundle(hashOf(bundle)))
    expect(stored?.length).toBe(bundle.length)
  })

  test.each([
    ['the wrong hash', () => `${BUNDLE}x`, {}, refusal(400, 'invalid-request', 'SHA-256')],
    ['no header', () => 'export default 1', {}, refusal(400, 'invalid-request', 'not a Millrace bundle')],
    ['a newer format', () => '// millrace-bundle 2\n', {}, refusal(400, 'invalid-request', 'version 2')],
    ['broken gzip', () => BUNDLE, gzip, refusal(400, 'invalid-request', 'not valid gzip')],
    ['another encoding', () => BUNDLE, { 'content-encoding': 'br' }, refusal(415, 'unsupported-media-type', 'gzip')],
    [
      'too much inside',
      () => gzipSync(Buffer.alloc(65 * MIB), { level: 1 }),
      gzip,
      refusal(413, 'too-large', '64 MiB'),
    ],
  ])('one with %s is refused', async (_name, body, headers, expected) => {
    const path = `/bundles/${'0'.repeat(64)}`
    expect(await call('PUT', path, body(), headers)).toMatchObject(expected)
    expect((await call('GET', path)).status).toBe(404)
  })
})

describe('submission', () => {
  test('stores an application that is just what the document describes', async () => {
    const { status, body, headers } = await call('POST', '/applications', submission())
    expect([status, headers.get('location')]).toEqual([201, `/api/v1/applications/${body.applicationId}`])
    const application = (await call('GET', `/applications/${body.applicationId}`)).body
    expect(application).toMatchObject({ name: 'job', state: 'SUBMITTED', jobs: [{ id: body.jobId }] })
    expect(applicationSchema.parse(application)).toEqual(application)
  })

  test('an idempotency key gives one application, and cannot be reused for another job', async () => {
    const key = { 'Idempotency-Key': randomUUID() }
    const first = await call('POST', '/applications', submission(), key)
    expect(await call('POST', '/applications', submission(), key)).toMatchObject({
      status: 200,
      body: { ...first.body, created: false },
    })
    const other = await call('POST', '/applications', submission({ args: ['x'] }), key)
    expect(other).toMatchObject(refusal(409, 'conflict', first.body.applicationId))
  })

  const wide = { parallelism: 32_768, edges: Array(4).fill({ from: 0, to: 1, input: 0 }) }
  test.each([
    ['a bundle that is not stored', submission({ bundleHash: 'a'.repeat(64) }), 'no bundle'],
    ['an unknown setting', submission({ settings: { 'paralelism.default': '2' } }), 'Did you mean'],
    ['a setting that is not text', submission({ settings: { 'parallelism.default': 2 } }), 'program.settings.'],
    ['an unknown field', submission({ arguments: [] }), '"arguments"'],
    ['no sink', submission({}, { nodes: [node(0, 'source')], edges: [] }), 'has no sink'],
    ['an edge to nowhere', submission({}, { edges: [{ from: 0, to: 9, input: 0 }] }), 'impossible edge'],
    ['a newer graph', submission({}, { version: 3 }), 'reads graphs of versions 1 and 2'],
    ['too high a parallelism', submission({}, { parallelism: 1e9 }), 'graph.parallelism'],
    ['too many operators', submission({}, { nodes: Array(1001).fill(node(0, 'source')) }), 'graph.nodes'],
    ['too large a plan', submission({}, wide), 'adds up to 163,840'],
    ['no fields', [], 'body: '],
  ])('one with %s is refused', async (_name, body, message) => {
    expect(await call('POST', '/applications', body)).toMatchObject(refusal(400, 'invalid-request', message))
  })

  test('a body must be JSON, and small', async () => {
    const post = (body: string, type: string) => call('POST', '/applications', body, { 'content-type': type })
    expect(await post('{', 'application/json')).toMatchObject(refusal(400, 'invalid-request', 'JSON'))
    expect(await post('{}', 'text/plain')).toMatchObject(refusal(415, 'unsupported-media-type', 'application/json'))
    expect(await post(' '.repeat(MIB + 1), 'application/json')).toMatchObject(refusal(413, 'too-large', '1 MiB'))
  })
})

describe('reading', () => {
  test('the list is paged, newest first', async () => {
    const [older, newer] = [await submit(), await submit()]
    const first = (await call('GET', '/applications?limit=1')).body
    const second = (await call('GET', `/applications?limit=1&after=${first.next}`)).body
    expect([first.items[0].id, second.items[0].id]).toEqual([newer.applicationId, older.applicationId])
    expect(await call('GET', '/applications?limit=101')).toMatchObject(refusal(400, 'invalid-request', 'limit'))
  })

  test('the timeline goes on from its cursor', async () => {
    const path = `/applications/${(await submit()).applicationId}`
    const before = (await call('GET', `${path}/timeline`)).body
    await call('POST', `${path}/cancel`)
    const after = (await call('GET', `${path}/timeline?cursor=${before.cursor}`)).body
    expect(after.entries[0].sequence).toBe(before.entries.at(-1).sequence + 1)
  })

  const joined = (entries) => entries.map(({ text, continued }) => text + (continued ? '' : '\n')).join('')

  test('a log line that no response could hold comes in pieces', async () => {
    const { applicationId } = await submit()
    const texts = ['first', '\u0001'.repeat(MIB), 'last']
    const written = texts.map((text) => ({ timeMs: 1, stream: 'print', text }))
    await createWorkerServices(emulators.environment).log.append(applicationId, 'container_1', written)
    const entries = []
    for (let page = { cursor: '0', more: true }; page.more; entries.push(...page.entries)) {
      page = (await call('GET', `/applications/${applicationId}/logs?cursor=${page.cursor}`)).body
    }
    expect(hashOf(joined(entries))).toBe(hashOf(`${texts.join('\n')}\n`))
  })

  test('results are JSON lines, however large a batch is', async () => {
    const { applicationId, jobId } = await submit()
    const { objects } = createWorkerServices(emulators.environment)
    const large = Array.from({ length: 3000 }, (_, index) => `${index}${'"'.repeat(700)}`)
    await objects.put(`${objectKeys.results(applicationId, jobId)}a/1`, packResults(encodeValues(large)))
    await objects.put(
      `${objectKeys.results(applicationId, jobId)}b/1`,
      packResults(encodeValues([{ n: 1n, s: new Set([2]) }])),
    )
    const items = []
    for (let query = ''; query !== undefined; ) {
      const { body } = await call('GET', `/applications/${applicationId}/results${query}`)
      items.push(...body.items)
      query = body.next && `?after=${body.next}`
    }
    const lines = [...large.map((text) => JSON.stringify(text)), '{"n":"1","s":[2]}']
    expect(hashOf(joined(items))).toBe(hashOf(`${lines.join('\n')}\n`))
    expect(items.at(-1).sink).toBe('b')
  })

  test.each(['', '/logs', '/timeline', '/results'])('an unknown application is not found at "%s"', async (suffix) => {
    const response = await call('GET', `/applications/application_1700000000000_9999${suffix}`)
    expect(response).toMatchObject(refusal(404, 'not-found', 'no application'))
  })

  test.each(['/logs?cursor=-1', '/results?after=x', '/operations/1'])('%s is refused', async (suffix) => {
    expect((await call('GET', `/applications/${(await submit()).applicationId}${suffix}`)).status).toBe(400)
  })
})

describe('operating', () => {
  test('a cancel can be repeated, and leaves nothing to operate on', async () => {
    const path = `/applications/${(await submit()).applicationId}`
    expect((await call('POST', `${path}/cancel`)).status).toBe(202)
    expect(await call('POST', `${path}/cancel`)).toMatchObject({ status: 202, body: { state: 'KILLED' } })
    expect(await call('POST', `${path}/savepoint`)).toMatchObject({
      status: 409,
      body: { error: { code: 'conflict' } },
    })
    expect(await call('POST', `${path}/redrive`)).toMatchObject({ status: 200, body: { redriven: 0 } })
  })

  test('an idempotency key gives one operation', async () => {
    const path = `/applications/${(await submit()).applicationId}`
    const key = { 'Idempotency-Key': 'upgrade 7' }
    const first = await call('POST', `${path}/stop`, { drain: true }, key)
    expect(first).toMatchObject({ status: 202, body: { kind: 'stop', drain: true, state: 'IN_PROGRESS' } })
    expect(operationSchema.parse(first.body)).toEqual(first.body)
    expect((await call('POST', `${path}/stop`, { drain: true }, key)).body).toEqual(first.body)
    expect((await call('GET', `${path}/operations/${first.body.id}`)).body).toEqual(first.body)
    expect((await call('POST', `${path}/stop`)).status).toBe(409)
  })

  test.each([
    ['cancel?jobId=JOB', undefined, '/jobs/{jobId}/cancel'],
    ['cancel', { jobId: 'JOB' }, '/jobs/{jobId}/cancel'],
    ['stop?drain=true', undefined, 'drain'],
    ['savepoint?jobid=JOB', undefined, 'jobid'],
  ])('%s with %o is refused, and not taken for another request', async (rest, body, message) => {
    const { applicationId, jobId } = await submit()
    const path = `/applications/${applicationId}`
    const answer = await call('POST', `${path}/${rest.replace('JOB', jobId)}`, body)
    expect(answer).toMatchObject(refusal(400, 'invalid-request', message))
    expect((await call('GET', path)).body.jobs).toMatchObject([{ state: 'CREATED', operations: [] }])
  })

  test('a rescale needs a parallelism that the job can have', async () => {
    const path = `/applications/${(await submit()).applicationId}/rescale`
    expect(await call('POST', path, {})).toMatchObject(refusal(400, 'invalid-request', 'parallelism'))
    expect(await call('POST', path, { parallelism: 129 })).toMatchObject(refusal(400, 'invalid-request', '128'))
  })
})

describe('sessions, drivers and queues', () => {
  test('a session takes a job once, lists it, cancels it and stops', async () => {
    expect(await call('GET', '/sessions/current')).toMatchObject(refusal(404, 'not-found', 'No session is running'))
    const { applicationId: id } = (await call('POST', '/sessions', { user: 'ada' })).body
    expect((await call('GET', '/sessions/current')).body).toMatchObject({ id, kind: 'session', user: 'ada' })
    const send = () => call('POST', '/sessions/current/jobs', submission(), { 'idempotency-key': 'in a session' })
    const { status, body } = await send()
    expect([status, await send()]).toMatchObject([201, { status: 200, body: { jobId: body.jobId } }])
    expect((await call('GET', `/jobs/${body.jobId}`)).body).toMatchObject({ applicationId: id, state: 'CREATED' })
    expect((await call('GET', `/applications/${id}/jobs`)).body.items).toMatchObject([{ id: body.jobId }])
    expect((await call('POST', `/applications/${id}/jobs/${body.jobId}/cancel`)).body.state).toBe('CANCELED')
    const listed = await call('GET', '/applications?kind=session,driver&state=RUNNING&user=ada')
    expect(listed.body.items).toMatchObject([{ id }])
    const { body: view } = await call('GET', `/applications/${id}`)
    expect(applicationSchema.parse(view)).toEqual(view)
    expect(await call('POST', `/sessions/${id}/stop`, { drain: true })).toMatchObject(
      refusal(400, 'invalid-request', 'with a savepoint'),
    )
    expect(await call('POST', `/sessions/${id}/stop`)).toMatchObject({ status: 202, body: { state: 'FINISHED' } })
    expect(await call('POST', `/sessions/${id}/jobs`, submission())).toMatchObject(
      refusal(409, 'conflict', 'no more jobs'),
    )
  })

  test('a driver is submitted, and its priority and queue can be set', async () => {
    const { applicationId: id } = (await call('POST', '/drivers', { program: submission().program })).body
    const changed = await call('POST', `/applications/${id}/priority`, { priority: 5 })
    expect(changed.body).toMatchObject({ kind: 'driver', priority: 5 })
    const moved = await call('POST', `/applications/${id}/queue`, { queue: 'hive' })
    expect(moved).toMatchObject(refusal(400, 'invalid-request', 'Unknown queue "hive"'))
    expect((await call('GET', '/queues')).body.root.children).toMatchObject([{ path: 'root.default', capacity: 100 }])
    expect(await call('GET', '/applications?state=LOST')).toMatchObject(refusal(400, 'invalid-request', 'state'))
  })
})

describe('the router', () => {
  test('the OpenAPI document lists every route', async () => {
    const { body } = await call('GET', '/openapi.json')
    const documented = Object.entries(body.paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => `${method.toUpperCase()} /api/v1${path.replace(/{(\w+)}/g, ':$1')}`),
    )
    const served = router.routes
      .filter(({ path }) => /^\/api\/(?!.*(\*$|openapi))/.test(path))
      .map((r) => `${r.method} ${r.path}`)
    expect(new Set(documented)).toEqual(new Set(served))
    expect(documented).toContain('GET /api/v1/health')
  })

  test('an unknown route points to the document', async () => {
    expect(await call('GET', '/nothing')).toMatchObject(refusal(404, 'not-found', '/api/v1/openapi.json'))
  })

  test("a fault's cause goes to the log, and not to the client", async () => {
    const logged = vi.spyOn(console, 'error').mockImplementation(() => undefined)
    const faulty = createRouter({ applications: { list: () => Promise.reject(new Error('arn:aws:dynamodb')) } })
    const response = await faulty.request('/api/v1/applications')
    expect(response.status).toBe(500)
    expect(await response.json()).toEqual({ error: { code: 'internal', message: expect.not.stringContaining('arn') } })
    expect(logged).toHaveBeenCalledWith(expect.any(String), new Error('arn:aws:dynamodb'))
    logged.mockRestore()
  })

  test.each(['TimeoutError', 'ThrottlingException'])("a service's %s asks the client to come again", async (name) => {
    const logged = vi.spyOn(console, 'error').mockImplementation(() => undefined)
    const busy = createRouter({
      applications: { list: () => Promise.reject(Object.assign(new Error('arn:aws'), { name })) },
    })
    const response = await busy.request('/api/v1/applications')
    expect([response.status, response.headers.get('retry-after')]).toEqual([503, '1'])
    expect(await response.json()).toEqual({
      error: { code: 'unavailable', message: expect.not.stringContaining('arn') },
    })
    logged.mockRestore()
  })
})
