import { Zstd } from '@hpcc-js/wasm-zstd'
import { compressionsAlgorithms, crc32c, createRecordsBatch } from '@platformatic/kafka'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { COMPRESSIONS, decompress, prepareToCompress } from '../../../lib/stream/connectors/kafka/compression.js'
import { correctTimestamps } from '../../../lib/stream/connectors/kafka/corrections.js'
import { readBatches } from '../../../lib/stream/connectors/kafka/record-batches.js'

const bytesOf = (values, compression = 'none') =>
  createRecordsBatch(
    values.map((value) => ({ topic: 't', value: Buffer.from(value) })),
    { compression },
  ).buffer

const valuesOf = ({ records }) => records.flatMap((batch) => batch.records.map(({ value }) => String(value)))

/** A batch that was wrong when it was written, so that its checksum holds. */
function altered(change) {
  const bytes = bytesOf(['b', 'c'])
  bytes.writeBigInt64BE(1n)
  change(bytes)
  bytes.writeUInt32BE(crc32c(bytes.subarray(21)), 17)
  return bytes
}

test.each(COMPRESSIONS)('batches with compression %s are read up to the last whole one', async (compression) => {
  await prepareToCompress(compression)
  const batch = fc.array(fc.string({ unit: 'grapheme' }), { minLength: 1 })
  fc.assert(
    fc.property(batch, batch, fc.nat(), (first, second, cut) => {
      const [head, tail] = [bytesOf(first, compression), bytesOf(second, compression)]
      expect(valuesOf(readBatches(Buffer.concat([head, tail])))).toEqual([...first, ...second])
      expect(valuesOf(readBatches(Buffer.concat([head, tail.subarray(0, cut % tail.length)])))).toEqual(first)
    }),
    { seed: 1, numRuns: 20 },
  )
})

test('zstd is read when it was written as a stream, of any size and ratio', async () => {
  const encoder = await Zstd.load()
  const piece = fc.tuple(fc.uint8Array({ minLength: 1, maxLength: 2000, size: 'max' }), fc.constantFrom(1, 2, 300))
  fc.assert(
    fc.property(fc.array(piece, { minLength: 1, maxLength: 3 }), (pieces) => {
      const bytes = Buffer.concat(pieces.flatMap(([some, times]) => Array(times).fill(some)))
      encoder.reset()
      const frame = Buffer.concat([encoder.compressChunk(bytes), encoder.compressEnd()])
      expect(decompress('zstd', frame).equals(bytes)).toBe(true)
    }),
    { seed: 1, numRuns: 25 },
  )
})

test('messages of one batch keep times that lie years apart', () => {
  correctTimestamps()
  fc.assert(
    fc.property(fc.array(fc.bigInt(0n, 2n ** 42n), { minLength: 1 }), (times) => {
      const messages = times.map((timestamp) => ({ topic: 't', value: Buffer.of(), timestamp }))
      const [{ firstTimestamp, records }] = readBatches(createRecordsBatch(messages).buffer).records
      expect(records.map(({ timestampDelta }) => firstTimestamp + timestampDelta)).toEqual(times)
    }),
    { seed: 1, numRuns: 30 },
  )
})

test("snappy is read in Java's framing, of any number of blocks and streams", () => {
  const header = Buffer.from('82534e41505059000000000100000001', 'hex')
  const block = (text) => {
    const bytes = compressionsAlgorithms.snappy.compressSync(Buffer.from(text))
    return Buffer.concat([Buffer.of(0, 0, 0, bytes.length), bytes])
  }
  const framed = Buffer.concat([header, block('one '), block('two '), header, block('three')])
  expect(String(decompress('snappy', framed))).toBe('one two three')
  expect(() => decompress('snappy', framed.subarray(0, -1))).toThrow('cut short')
})

test.each([
  ['it is in format 1', 2n, (bytes) => bytes.writeInt8(1, 16)],
  ['its compression, number 5, is unknown', 3n, (bytes) => bytes.writeInt16BE(5, 21)],
  ['its records do not fill it', 3n, (bytes) => bytes.writeInt32BE(1, 57)],
  ...[1, 2, 3, 4].map((id) => [
    `malformed (compression ${COMPRESSIONS[id]}`,
    3n,
    (bytes) => bytes.writeInt16BE(id, 21),
  ]),
])('a batch that cannot be read is described: %s', (reason, nextOffset, change) => {
  const read = readBatches(Buffer.concat([bytesOf(['a']), altered(change), bytesOf(['d'])]))
  expect([valuesOf(read), read.unreadable]).toEqual([['a'], { reason: expect.stringContaining(reason), nextOffset }])
  expect(valuesOf(readBatches(bytesOf(['still'], 'snappy')))).toEqual(['still'])
})

test('a batch that was damaged is not read', () => {
  const bytes = bytesOf(['1234'])
  bytes.write('9', bytes.length - 2)
  expect(() => readBatches(bytes)).toThrow('offset 0 fails its checksum')
})
