import { createHash } from 'node:crypto'
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest'
import { lambdaHandler } from '../../../lib/api/lambda-handler.js'
import { BUNDLE_HEADER } from '../../../lib/core/bundle/format.js'
import { copyGraph } from '../../core/lifecycle/copy-graph.js'
import { type CompatibleCloud, startCompatibleCloud } from '../compatible-cloud.js'

const BUNDLE = Buffer.from(`${BUNDLE_HEADER}\nthrow new Error('The API ran this.')`)
const bundleHash = createHash('sha256').update(BUNDLE).digest('hex')
const UNKNOWN = 'f'.repeat(32)

let cloud: CompatibleCloud
beforeAll(async () => {
  cloud = await startCompatibleCloud()
})
afterEach(() => vi.restoreAllMocks())
afterAll(() => cloud.stop())

const get = async (path: string) => (await cloud.call('GET', path)).body

function upload(bytes: Uint8Array) {
  const form = new FormData()
  form.set('jarfile', new File([bytes], 'job.mjs'))
  return cloud.call('POST', '/jars/upload', form)
}

test.each(['', '/v1'])('a job is shown, asked for a savepoint and cancelled under "%s"', async (prefix) => {
  await cloud.control.bundles.store(bundleHash, BUNDLE)
  const settings = { 'pipeline.operator-chaining': 'false', 'parallelism.default': '2' }
  const program = { bundleHash, exportName: 'default', args: [], settings, workingDirectory: '/' }
  const { jobId } = await cloud.control.submissions.submit({ program, graph: copyGraph })
  await cloud.deliver()
  const job = `${prefix}/jobs/${jobId}`
  expect((await get(`${prefix}/jobs/overview`)).jobs[0]).toMatchObject({
    jid: jobId,
    'end-time': -1,
    tasks: { total: 4, scheduled: 4 },
  })
  expect((await get(`${prefix}/overview`))['jobs-running']).toBe(1)
  const { vertices, plan } = await get(job)
  expect(await get(`${job}/plan`)).toEqual({ plan })
  expect(plan.nodes[1].inputs).toMatchObject([{ id: vertices[0].id, ship_strategy: 'FORWARD' }])
  expect((await get(`${job}/vertices/${vertices[1].id}`)).subtasks).toMatchObject([{ subtask: 0 }, { subtask: 1 }])
  expect((await get(`${job}/checkpoints`)).counts.total).toBe(0)
  expect(await get(`${job}/exceptions`)).toEqual({ exceptionHistory: { entries: [], truncated: false } })

  const started = await cloud.call('POST', `${job}/savepoints`, { 'target-directory': null, triggerId: null })
  const operation = `${job}/savepoints/${started.body['request-id']}`
  expect((await get(operation)).status).toEqual({ id: 'IN_PROGRESS' })
  expect((await cloud.call('POST', `${job}/stop`)).status).toBe(409)
  expect((await cloud.call('PATCH', `${job}?mode=stop`)).status).toBe(308)
  expect(await cloud.call('PATCH', `${job}?mode=CANCEL`)).toMatchObject({ status: 202, body: {} })
  await cloud.deliver()
  expect(await get(`${job}/status`)).toEqual({ status: 'CANCELED' })
  expect((await get(operation)).operation['failure-cause']['serialized-throwable']).toMatch(/^rO0AB/)
})

test('an upload is listed, runs as a driver, and is deleted', async () => {
  const id = (await upload(BUNDLE)).body.filename.split('/').at(-1)
  expect((await get('/jars')).files).toMatchObject([{ id, name: 'job.mjs' }])
  const submitted = vi.spyOn(cloud.control.submissions, 'submitDriver')
  const summary = vi.spyOn(cloud.control.applications, 'summary')
  summary.mockResolvedValueOnce({ state: 'RUNNING', jobs: [] })
  summary.mockResolvedValueOnce({ state: 'RUNNING', jobs: [{ id: UNKNOWN }] })
  const run = await cloud.call('POST', `/jars/${id}/run?parallelism=3`, { programArgs: '--input "a b"' })
  expect(run.body).toEqual({ jobid: UNKNOWN })
  expect(submitted.mock.calls[0][0].program).toMatchObject({
    bundleHash,
    args: ['--input', 'a b'],
    settings: { 'parallelism.default': '3' },
  })

  summary.mockResolvedValueOnce({ state: 'FAILED', jobs: [], diagnostics: 'No such argument.' })
  expect((await cloud.call('POST', `/jars/${id}/run`)).body.errors[0]).toContain('No such argument.')

  summary.mockImplementationOnce(async () => {
    const later = Date.now() + 25_000
    vi.spyOn(Date, 'now').mockReturnValue(later)
    return { state: 'ACCEPTED', jobs: [], diagnostics: 'The queue is full.' }
  })
  expect((await cloud.call('POST', `/jars/${id}/run`)).status).toBe(503)
  await cloud.deliver()
  expect((await cloud.control.applications.list()).items[0].state).toBe('KILLED')

  expect((await cloud.call('POST', `/jars/${id}/run`, { jobId: UNKNOWN })).body.errors[0]).toContain('cannot be chosen')
  expect((await cloud.call('DELETE', `/jars/${id}`)).status).toBe(200)
  expect((await get('/jars')).files).toEqual([])
})

test('a Java archive, and a file that is too large, are refused', async () => {
  expect((await upload(Buffer.from('PK\x03\x04'))).body.errors[0]).toContain('not a Millrace bundle')
  expect((await upload(Buffer.alloc(5 * 2 ** 20))).status).toBe(413)
})

test.each([
  ['GET', '/jobs/nonsense', 400],
  ['GET', `/v1/jobs/${UNKNOWN}`, 404],
  ['GET', `/jobs/${UNKNOWN}/accumulators`, 404],
  ['POST', '/v1/jobs', 400],
  ['POST', '/jars/upload', 400],
  ['DELETE', '/jars/absent', 400],
  ['GET', '/taskmanagers/absent', 404],
])('%s %s is answered with %i', async (method, path, status) => {
  const response = await cloud.call(method, path)
  expect([response.status, response.body]).toEqual([status, { errors: [expect.any(String)] }])
})

test('a fault keeps its cause to the log', async () => {
  vi.spyOn(cloud.control.jobs, 'list').mockRejectedValue(new Error('arn:aws:dynamodb'))
  const logged = vi.spyOn(console, 'error').mockImplementation(() => {})
  const { status, body } = await cloud.call('GET', '/jobs')
  expect([status, body.errors[0].includes('arn'), logged.mock.calls.length]).toEqual([500, false, 1])
})

test("a GET may have a body, as those of Flink's client do", async () => {
  const event = {
    version: '2.0',
    rawPath: '/v1/taskmanagers',
    headers: { host: 'api.example' },
    requestContext: { domainName: 'api.example', http: { method: 'GET' } },
    body: '{}',
  }
  expect(await lambdaHandler(cloud.router)(event)).toMatchObject({ statusCode: 200, body: '{"taskmanagers":[]}' })
})
