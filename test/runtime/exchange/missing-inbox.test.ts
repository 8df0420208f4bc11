import { SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs'
import { mockClient } from 'aws-sdk-client-mock'
import { afterAll, expect, test } from 'vitest'
import { SqsInboxes } from '../../../lib/platform/aws/sqs-queues.js'
import { Background } from '../../../lib/runtime/container/waiting.js'
import { RemoteExchange } from '../../../lib/runtime/exchange/remote-exchange.js'

const sqs = mockClient(SQSClient)
const missing = Object.assign(new Error('No such queue.'), { name: 'QueueDoesNotExist' })
afterAll(() => sqs.restore())

async function sendFrame() {
  const background = new Background((error) => expect.fail(String(error)))
  const failures = []
  const inboxes = new SqsInboxes({
    AWS_ENDPOINT_URL: 'http://127.0.0.1:1',
    AWS_ACCESS_KEY_ID: 'dummy',
    AWS_SECRET_ACCESS_KEY: 'dummy',
    MILLRACE_INBOX_PREFIX: 'inbox-',
    MILLRACE_EVENTS_QUEUE_URL: 'http://127.0.0.1:1/0/events',
  })
  new RemoteExchange({
    services: { inboxes },
    background,
    deployment: { jobId: 'job', epoch: 1, slots: [{ containerId: 'a' }, { containerId: 'b' }] },
    lingerMs: 0,
    signal: new AbortController().signal,
    failed: (failure) => failures.push(failure),
  }).send({ toSlot: 1, urgent: true, bytes: new Uint8Array(1) })
  await new Promise((resolve) => setImmediate(resolve))
  await background.settled()
  return failures
}

test('a frame for an inbox that SQS does not know yet is sent again', async () => {
  sqs.reset()
  sqs.on(SendMessageCommand).rejectsOnce(missing).resolves({ MessageId: '1' })
  expect(await sendFrame()).toEqual([])
  expect(sqs.commandCalls(SendMessageCommand)).toHaveLength(2)
})

test('a frame for an inbox that is gone restarts the job, which would otherwise wait for it for ever', async () => {
  sqs.reset()
  sqs.on(SendMessageCommand).rejects(missing)
  expect(await sendFrame()).toMatchObject([{ kind: 'infrastructure', message: expect.stringContaining('inbox of b') }])
})
