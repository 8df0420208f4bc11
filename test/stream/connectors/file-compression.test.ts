import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { files } from 'millrace'
import { expect, test } from 'vitest'
import { gunzipped } from '../../../lib/stream/connectors/files/gzip.js'
import { fileOf, numbers, readAll, recordsOf } from './scratch.js'

const zeros = (count) => Buffer.alloc(count)
const hex = (text) => Buffer.from(text, 'hex')
const [first, second] = [gzipSync('one\ntwo\n'), gzipSync('three\nfour\n')]

test.each([
  ['zero padding between members', [first, zeros(512), second]],
  ['padding at the end, and an empty member', [first, gzipSync(''), zeros(300_000), second, zeros(1)]],
  ['gzip within gzip', [gzipSync(Buffer.concat([first, zeros(3), second]))]],
])('reads past %s', async (_, parts) => {
  expect(await recordsOf(files.text(fileOf(Buffer.concat(parts))))).toEqual(['one', 'two', 'three', 'four'])
})

test('unpacks every member, wherever the chunks are cut', async () => {
  const member = fc.tuple(fc.constantFrom(0, 1, 40, 200_000), fc.nat(3))
  await fc.assert(
    fc.asyncProperty(
      fc.array(member, { minLength: 1, maxLength: 4 }),
      fc.integer({ min: 1, max: 300 }),
      async (members, length) => {
        const texts = members.map(([size], index) => String(index).repeat(size))
        const packed = Buffer.concat(members.flatMap(([, padding], index) => [gzipSync(texts[index]), zeros(padding)]))
        async function* chunks() {
          for (let start = 0; start < packed.length; start += length) yield packed.subarray(start, start + length)
        }
        let text = ''
        for await (const chunk of gunzipped(chunks(), 'a')) text += chunk
        expect(text === texts.join('')).toBe(true)
      },
    ),
    { seed: 3, numRuns: 60 },
  )
})

test.each([
  [[first, Buffer.from('plain\n')], 'bytes that are not gzip after'],
  [[first, zeros(9), Buffer.from('plain\n')], 'bytes that are not gzip after'],
  [[first, zeros(9), hex('1f')], 'cut short'],
  [[first, zeros(9), second.subarray(0, -3)], 'cut short'],
  [[first, zeros(9), second.subarray(0, -8), zeros(8)], 'incorrect data check'],
])('says what is wrong after the first member (%#)', async (parts, message) => {
  await expect(readAll(files.text(fileOf(Buffer.concat(parts))))).rejects.toThrow(message)
})

const text = numbers(300).join('\n')

test.each([
  ['zlib', 'a', deflateSync(text)],
  ['zlib', 'a', deflateSync(text, { level: 3 })],
  ['Brotli', 'a.br', brotliCompressSync(text)],
  ['Snappy', 'a', hex('ff060000734e6150705901')],
  ['Snappy', 'a.snappy', hex('0000000200000004020461')],
  ['Unix compress', 'a', hex('1f9d906114')],
  ['LZMA', 'a', hex('5d00008000ffffffffffffffff0030')],
  ['7-Zip', 'a', hex('377abcaf271c0004')],
  ['zstd', 'a', gzipSync(hex('28b52ffd0458'))],
  ['a tar archive', 'a.tgz', gzipSync(Buffer.concat([Buffer.from('a'), zeros(256), Buffer.from('ustar\x0000')]))],
])('%s is named, even under an encoding that takes any byte (%#)', async (kind, name, bytes) => {
  await expect(readAll(files.text(fileOf(bytes, name), { encoding: 'windows-1251' }))).rejects.toThrow(`is ${kind}.`)
})

test.each(['x^2 + y^2', 'x^'.repeat(500), `x^${text}`, 'BZh1 is a word', 'example.com.br'])(
  'text that starts alike is read (%#)',
  async (line) => {
    expect((await recordsOf(files.text(fileOf(line, 'a.br')))).join('\n')).toBe(line)
  },
)
