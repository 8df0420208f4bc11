import { Duplex } from 'node:stream'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { serveConnection } from '../../../lib/api/yarn-rpc/wire/connection.js'
import { frameOf } from '../../../lib/api/yarn-rpc/wire/frames.js'
import { AnswerHeader, CallHeader, ConnectionContext, MethodHeader } from '../../../lib/api/yarn-rpc/wire/headers.js'
import { message, partsOf } from '../../../lib/api/yarn-rpc/wire/schema.js'
import { method, RemoteError } from '../../../lib/api/yarn-rpc/wire/service.js'
import { callerPreamble } from '../../../lib/core/protocol/yarn-rpc.js'

const Text = message({ text: [1, 'string'] })
const service = {
  protocols: {
    Test: {
      greet: method(Text, Text, async ({ text }, { user, containerId }) => ({
        text: `${text} ${user} ${containerId}`,
      })),
      fail: method(Text, Text, () => Promise.reject(new Error('No.'))),
    },
  },
  translate: (error: Error) => new RemoteError('Refused', error.message),
}

const greeting = (version = 9) => Buffer.from([...Buffer.from('hrpc'), version, 0, 0])
const control = (callId: number, ...parts: Uint8Array[]) => frameOf(CallHeader.encodeDelimited({ callId }), ...parts)
const CONTEXT = control(-3, ConnectionContext.encodeDelimited({ user: { name: 'mary' } }))
const call = (callId: number, name: string, protocol = 'Test') =>
  control(callId, MethodHeader.encodeDelimited({ method: name, protocol }), Text.encodeDelimited({ text: 'hello' }))

async function send(...chunks: Uint8Array[]) {
  const written: Buffer[] = []
  const socket = new Duplex({
    read: () => socket.push(chunks.shift() ?? null),
    write(bytes, _encoding, done) {
      written.push(bytes)
      done()
    },
  })
  await serveConnection(socket, service)
  return written
}

async function talk(...chunks: Uint8Array[]) {
  return (await send(...chunks)).map((frame) => {
    const [header, body] = partsOf(frame.subarray(4))
    return { ...AnswerHeader.decode(header), body: body && Buffer.from(body) }
  })
}

test('SASL succeeds at once, a ping has no answer, and a call knows its user and its container', async () => {
  const answers = await talk(callerPreamble('c1'), greeting(), control(-33), CONTEXT, control(-4), call(7, 'greet'))
  // The state SUCCESS is 0, and a required field must be written even so.
  expect(answers).toMatchObject([
    { callId: 2 ** 32 - 33, status: 0, body: Buffer.from([16, 0]) },
    { callId: 7, status: 0 },
  ])
  expect(Text.decode(answers[1].body)).toEqual({ text: 'hello mary c1' })
})

test('an error leaves the connection open', async () => {
  const calls = [call(0, 'constructor'), call(1, 'greet', 'toString'), call(2, 'fail'), call(3, 'greet')]
  expect(await talk(greeting(), CONTEXT, ...calls)).toMatchObject([
    { status: 1, errorCode: 2, exceptionClass: 'org.apache.hadoop.ipc.RpcNoSuchMethodException' },
    { status: 1, errorCode: 3, exceptionClass: 'org.apache.hadoop.ipc.RpcNoSuchProtocolException' },
    { status: 1, errorCode: 1, exceptionClass: 'Refused', errorMessage: 'No.' },
    { callId: 3, status: 0 },
  ])
})

test.each([
  ['another version', [greeting(8)], /version 8/],
  ['a huge frame', [greeting(), Buffer.from([127, 0, 0, 0])], /1 to 4194304 bytes/],
  ['a call before the context', [greeting(), call(0, 'greet')], /context once/],
  ['a part that runs past its frame', [greeting(), frameOf(Buffer.from([9, 1]))], /could not be decoded/],
])('%s ends the connection, with the reason', async (_what, chunks, reason) => {
  expect(await talk(...chunks, CONTEXT, call(1, 'greet'))).toMatchObject([
    { status: 2, errorMessage: expect.stringMatching(reason) },
  ])
})

test('HTTP is told that it has the wrong port', async () => {
  expect(String(await send(Buffer.from('POST / HTTP/1.1\r\n\r\n')))).toMatch(/^HTTP\/1.1 400 .*speaks Hadoop RPC/s)
})

test('a damaged call gets at most one answer, which is well formed', async () => {
  const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 3 })
  const property = fc.asyncProperty(damage, async (changes) => {
    const frame = call(1, 'greet')
    for (const [offset, byte] of changes) frame[4 + (offset % (frame.length - 4))] = byte
    const answers = await talk(greeting(), CONTEXT, frame)
    expect(answers.length).toBeLessThanOrEqual(1)
    for (const answer of answers) expect(answer.status === 0 ? answer.body : answer.errorMessage).toBeTruthy()
  })
  await fc.assert(property, { seed: 9, numRuns: 200 })
})
