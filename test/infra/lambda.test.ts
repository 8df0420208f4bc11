import { existsSync } from 'node:fs'
import { expect, onTestFinished, test, vi } from 'vitest'
import { readCloudStatus } from '../../infra/local/discovery.js'
import { inheritedEnvironment } from '../../infra/local/sandbox-environment.js'
import { isAlive } from '../support/processes.js'
import { waitFor } from '../support/wait-for.js'
import { createSite } from './fixture-cloud.js'

test('each invocation has its own process and context, and one that returns leaves nothing', async () => {
  const site = await createSite()
  const cloud = await site.start({ leaseMs: 60_000 })
  const [waiting, returning] = await Promise.all([cloud.launch('wait'), cloud.launch('return')])

  expect(new Set([waiting.pid, returning.pid, process.pid]).size).toBe(3)
  expect(waiting.context).toMatchObject({ functionName: 'millrace-local-worker', memoryLimitInMB: '2048' })
  expect(waiting.context.awsRequestId).not.toBe(returning.context.awsRequestId)
  expect(waiting.remainingMs).toBeGreaterThan(0)
  expect(waiting.remainingMs).toBeLessThanOrEqual(60_000)

  await waitFor('one worker to be left', async () => (await readCloudStatus(site.home))?.workers.length === 1)
  expect(await readCloudStatus(site.home)).toMatchObject({
    workers: [{ pid: waiting.pid, payload: { act: 'wait' } }],
    requests: { 'lambda:Invoke': 2 },
  })
  expect(isAlive(returning.pid)).toBe(false)
  expect([existsSync(waiting.temporary), existsSync(returning.temporary)]).toEqual([true, false])
  expect(site.failures()).toEqual([])
})

test.each([
  ['throw', 'RangeError', 'Out of range.'],
  ['exit', 'Runtime.ExitError', 'Runtime exited with error: exit status 3'],
])('after a %s, the invocation record goes to the events queue', async (act, errorType, errorMessage) => {
  const site = await createSite()
  const { context } = await (await site.start()).launch(act)
  expect(await waitFor('the record', () => site.failures()[0])).toMatchObject({
    version: '1.0',
    requestContext: { requestId: context.awsRequestId, condition: 'RetriesExhausted', approximateInvokeCount: 1 },
    requestPayload: { act },
    responsePayload: { errorType, errorMessage },
  })
})

test('the deadline ends a worker that never yields, and what it started', async () => {
  const site = await createSite()
  const { pid, child } = await (await site.start({ leaseMs: 2000 })).launch('spin')
  const { responsePayload } = await waitFor('the record', () => site.failures()[0])
  expect(responsePayload.errorMessage).toBe('Task timed out after 2.00 seconds')
  expect(isAlive(pid)).toBe(false)
  await waitFor('its child to end', () => !isAlive(child))
})

test('a stop ends a frozen worker, and the next cloud hears of it', async () => {
  const site = await createSite()
  const first = await site.start()
  const { pid } = await first.launch('wait')
  process.kill(pid, 'SIGSTOP')
  await first.stop()
  expect(isAlive(pid)).toBe(false)

  await site.start()
  const { responsePayload } = await waitFor('the record', () => site.failures()[0])
  expect(responsePayload.errorMessage).toMatch(/local cloud stopped/)
})

test("no function sees the user's AWS credentials, and a worker sees only what is passed", async () => {
  const shell = { AWS_ACCESS_KEY_ID: 'mine', AWS_SESSION_TOKEN: 'mine', AWS_PROFILE: 'mine', SECRET: 'mine' }
  for (const [name, value] of Object.entries({ ...shell, SHARED: 'yes', MILLRACE_PASS_ENV: 'OTHER, SHARED' })) {
    vi.stubEnv(name, value)
  }
  onTestFinished(() => void vi.unstubAllEnvs())
  const cloud = await (await createSite()).start()

  const { environment } = await cloud.launch('return')
  expect(environment).toMatchObject({ PATH: process.env.PATH, SHARED: 'yes', MILLRACE_TABLE: 'millrace-local' })
  expect(environment).toMatchObject({
    MILLRACE_DISK_MB: '512',
    AWS_ACCESS_KEY_ID: expect.stringMatching(/^local-worker-/),
  })
  expect(Object.values(environment)).not.toContain('mine')
  const api = await (await fetch(cloud.endpoint)).json()
  expect(Object.keys(shell).filter((name) => api.environment[name] === 'mine')).toEqual(['SECRET'])
})

test('passing a variable that the cloud sets itself is refused', () => {
  expect(() => inheritedEnvironment({ MILLRACE_PASS_ENV: 'A,AWS_SESSION_TOKEN' })).toThrow(/lists AWS_SESSION_TOKEN/)
})

test("a bad invocation gets Lambda's own error", async () => {
  const { lambda } = await (await createSite()).start()
  const errorOf = (input: object) =>
    lambda
      .invoke({ FunctionName: 'millrace-local-worker', InvocationType: 'Event', ...input })
      .catch(({ name }) => name)
  expect(await errorOf({ FunctionName: 'other' })).toBe('ResourceNotFoundException')
  expect(await errorOf({ Payload: JSON.stringify('x'.repeat(1024 * 1024)) })).toBe('RequestTooLargeException')
  expect(await errorOf({ Payload: '{' })).toBe('InvalidRequestContentException')
  expect(await errorOf({ InvocationType: 'RequestResponse' })).toBe('InvalidParameterValueException')
})
