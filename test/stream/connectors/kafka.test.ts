import { kafkaSink, kafkaSource } from 'millrace/kafka'
import { expect, test } from 'vitest'
import { committedMessages } from '../../../lib/stream/connectors/kafka/record-batches.js'

const batch = (firstOffset, producerId, attributes, keys) => ({
  firstOffset: BigInt(firstOffset),
  producerId: BigInt(producerId),
  attributes,
  lastOffsetDelta: keys.length - 1,
  firstTimestamp: 100n,
  maxTimestamp: 900n,
  records: keys.map((key, offsetDelta) => ({ key, offsetDelta, timestampDelta: 1n, value: null, headers: [] })),
})
const data = (offset, producer, count = 1) => batch(offset, producer, 16, Array(count).fill(null))
const marker = (offset, producer, commit) => batch(offset, producer, 48, [Buffer.of(0, 0, 0, commit ? 1 : 0)])

test('aborted transactions are left out, also those whose marker is beyond the response', () => {
  const records = [
    data(0, 1, 2),
    data(2, 2),
    marker(3, 2, false),
    data(4, 2),
    marker(5, 2, true),
    data(6, 2),
    marker(7, 1, true),
    data(8, 2),
  ]
  const abortedTransactions = [6n, 2n].map((firstOffset) => ({ producerId: 2n, firstOffset }))
  const { messages, nextOffset } = committedMessages('t', { partitionIndex: 0, records, abortedTransactions }, 1n)
  expect([messages.map(({ offset }) => offset), nextOffset]).toEqual([[1n, 4n], 9n])
})

test("a topic's append time takes the place of the producer's", () => {
  const records = [batch(0, -1, 0, [null]), batch(1, -1, 8, [null])]
  const { messages } = committedMessages('t', { partitionIndex: 0, records, abortedTransactions: [] }, 0n)
  expect(messages.map(({ timestampMs }) => timestampMs)).toEqual([101, 900])
})

test('a source is known to an upgrade by its topics, and not by its brokers', () => {
  expect(kafkaSource({ brokers: '127.0.0.1:1', topic: ['a', 'b'] }).inputs).toEqual(['topic a', 'topic b'])
})

test.each([
  [{ sasl: { mechanism: 'PLAIN', username: 'me', password: 'hunter2' } }, "sasl.password must be { env: 'NAME' }"],
  [{ tls: { key: 'hunter2' } }, 'tls.key must be'],
  [{ brokers: 'me:hunter2@host:9092' }, 'A broker is HOST:PORT'],
  [{ sasl: { mechanism: 'GSSAPI' } }, 'sasl.mechanism must be one of'],
  [{ groupId: 'hunter2' }, 'no option "groupId"'],
])('bad options are refused without showing a secret (%#)', (options, message) => {
  for (const connector of [kafkaSource, kafkaSink]) {
    const make = () => connector({ brokers: '127.0.0.1:9092', topic: 'a', ...options })
    expect(make).toThrow(message)
    expect(make).not.toThrow('hunter2')
  }
})
