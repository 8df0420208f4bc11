import fc from 'fast-check'
import { afterEach, expect, test, vi } from 'vitest'
import type { Deployment } from '../../../lib/core/protocol/directive.js'
import type { Failure } from '../../../lib/core/protocol/failure.js'
import { Background } from '../../../lib/runtime/container/waiting.js'
import type { AddressedFrame } from '../../../lib/runtime/exchange/frame-packet.js'
import type { FramesMessage } from '../../../lib/runtime/exchange/packet-reader.js'
import { RemoteExchange } from '../../../lib/runtime/exchange/remote-exchange.js'
import { MemoryServices } from '../memory-services.js'

const MIB = 1024 * 1024
const slots = ['a', 'b', 'b', 'c'].map((containerId, slot) => ({ containerId, slot }))
const nextTurn = () => new Promise((resolve) => setImmediate(resolve))

function setUp() {
  const services = new MemoryServices()
  const ending = new AbortController()
  const background = new Background((error) => expect.fail(String(error)))
  const delivered: AddressedFrame[] = []
  const failures: Failure[] = []
  const exchange = new RemoteExchange({
    services,
    background,
    deployment: { jobId: 'job', epoch: 3, slots } as Deployment,
    objectPrefix: 'scratch/',
    lingerMs: 60_000,
    signal: ending.signal,
    deliver: (_slot, frames) => delivered.push(...frames),
    failed: (failure) => failures.push(failure),
  })
  const send = (toSlot: number, size: number, urgent = false) =>
    exchange.send({ toSlot, urgent, bytes: new Uint8Array(size).fill(size % 251) })
  const settle = async () => {
    await nextTurn()
    await background.settled()
  }
  const receiveAll = async () => {
    for (const { message } of services.sent) exchange.receive(message as FramesMessage)
    await settle()
  }
  return { services, ending, delivered, failures, send, settle, receiveAll }
}

afterEach(() => vi.useRealTimers())

test('frames linger, and then go as one message for each worker', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  const { services, send, settle } = setUp()
  for (const toSlot of [1, 2, 3, 1]) send(toSlot, 100)
  await settle()
  expect(services.sent).toEqual([])

  vi.advanceTimersByTime(60_000)
  await settle()
  expect(services.sent.map(({ containerId }) => containerId)).toEqual(['b', 'c'])
})

test.each([
  ['an urgent frame', 1, true],
  ['a full message', 384 * 1024, false],
])('%s takes along what is waiting', async (_what, size, urgent) => {
  const { services, delivered, send, settle, receiveAll } = setUp()
  send(1, 10)
  send(2, size, urgent)
  await settle()
  await receiveAll()

  expect(services.sent).toHaveLength(1)
  expect(delivered.map(({ toSlot, bytes }) => [toSlot, bytes.length])).toEqual([
    [1, 10],
    [2, size],
  ])
})

test('frames of any size arrive whole, in messages that SQS accepts, and leave no object behind', async () => {
  const size = fc.oneof(fc.nat(2_000), fc.integer({ min: 785_000, max: 787_000 }), fc.constant(5 * MIB))
  const property = fc.asyncProperty(fc.array(size, { maxLength: 4 }), async (sizes) => {
    const { services, delivered, send, settle, receiveAll } = setUp()
    for (const each of sizes) send(1, each, true)
    await settle()
    await receiveAll()

    for (const { message } of services.sent) expect(JSON.stringify(message).length).toBeLessThanOrEqual(MIB)
    expect(delivered.map(({ bytes }) => bytes.buffer.byteLength).sort()).toEqual(sizes.toSorted())
    for (const { bytes } of delivered) expect(Buffer.alloc(bytes.length, bytes.length % 251).equals(bytes)).toBe(true)
    expect(services.objects.keys('')).toEqual([])
  })
  await fc.assert(property, { seed: 23, numRuns: 40 })
})

test('a few sends are in flight, and what comes meanwhile is combined', async () => {
  const { services, delivered, send, settle, receiveAll } = setUp()
  const deliver = services.inboxes.send
  const held: (() => void)[] = []
  const slow = vi.spyOn(services.inboxes, 'send').mockImplementation(async (...args) => {
    await new Promise<void>((resolve) => held.push(resolve))
    await deliver(...args)
  })
  for (let frame = 0; frame < 20; frame++) {
    send(1, 10, true)
    await nextTurn()
  }
  expect(held).toHaveLength(4)

  slow.mockRestore()
  for (const release of held) release()
  await settle()
  await receiveAll()
  expect(services.sent).toHaveLength(5)
  expect(delivered).toHaveLength(20)
})

test('a second notice of an object that was read and deleted is ignored', async () => {
  const { delivered, failures, send, settle, receiveAll } = setUp()
  send(1, 2 * MIB)
  await settle()
  await receiveAll()
  await receiveAll()

  expect(delivered).toHaveLength(1)
  expect(failures).toEqual([])
})

test('an object that was never read and is gone fails the job', async () => {
  const { services, failures, send, settle, receiveAll } = setUp()
  send(1, 2 * MIB)
  await settle()
  services.objects.stored.clear()
  await receiveAll()

  expect(failures).toEqual([{ kind: 'infrastructure', message: expect.stringMatching(/scratch\/.* is missing/) }])
})

test('a send is repeated, and one that keeps failing fails the job', async () => {
  const { services, failures, send, settle } = setUp()
  const sending = vi.spyOn(services.inboxes, 'send').mockRejectedValueOnce(new Error('Throttled'))
  send(1, 1, true)
  await settle()
  expect([services.sent.length, failures.length]).toEqual([1, 0])

  sending.mockRejectedValue(new Error('Throttled'))
  send(1, 1, true)
  await settle()
  expect(failures).toEqual([{ kind: 'infrastructure', message: 'Could not send records to b: Throttled' }])
})

test('an epoch that has ended sends nothing more', async () => {
  const { services, ending, send, settle } = setUp()
  send(1, 1, true)
  ending.abort()
  send(3, 1, true)
  await settle()

  expect(services.sent).toEqual([])
})
