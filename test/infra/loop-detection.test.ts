import { expect, onTestFinished, test, vi } from 'vitest'
import { LoopDetector } from '../../infra/local/loop-detection.js'
import { stack } from '../support/emulators.js'
import { waitFor } from '../support/wait-for.js'
import { createSite } from './fixture-cloud.js'

const forbidLoops = (name: string) => (definition) => ({ ...definition, allowsLoops: !definition.name.endsWith(name) })

test('serverless.yml lets every function of a chain loop', () => {
  expect(LoopDetector.ifNeeded(stack.functions)).toBeUndefined()
})

test('a function that does not allow loops is cut off after 16 hops, and its message becomes a dead letter', async () => {
  const logged = vi.spyOn(console, 'error').mockImplementation(() => {})
  onTestFinished(() => logged.mockRestore())
  const site = await createSite()
  await (await site.start({}, forbidLoops('lifecycle'))).send('hop 1')
  expect(await waitFor('a dead letter', () => site.records('sweeper')[0])).toMatchObject({ body: 'hop 17' })
  expect(site.records('lifecycle').at(-1).body).toBe('hop 16')
  expect(String(logged.mock.calls[0])).toContain('recursiveLoop: Allow')
})

test('one that allows them runs on, while a worker that does not is dropped to its failure destination', async () => {
  const site = await createSite()
  const cloud = await site.start({}, forbidLoops('worker'))
  await cloud.send('hop 1')
  await waitFor('the last hop', () => site.records('lifecycle').some(({ body }) => body === 'hop 20'))

  const { environment } = await cloud.launch('return')
  expect(environment._X_AMZN_TRACE_ID).toBe('Lineage=millrace-local-worker:1')
  await fetch(`${cloud.clientConfig.endpoint}/2015-03-31/functions/millrace-local-worker/invocations`, {
    method: 'POST',
    headers: { 'x-amz-invocation-type': 'Event', 'x-amzn-trace-id': 'Lineage=millrace-local-worker:16' },
  })
  const record = await waitFor('its record', () => site.records('lifecycle').find(({ body }) => body.startsWith('{')))
  expect(JSON.parse(record.body).responsePayload.errorType).toBe('RecursiveInvocationException')
})
