import { files } from 'millrace'
import { describe, expect, test } from 'vitest'
import { JsonScanner } from '../../../../lib/stream/connectors/formats/json-scanner.js'
import { messageDecoder, messageText } from '../../../../lib/stream/connectors/messages/decoding.js'
import { fileOf, readAll } from '../scratch.js'

const ID = 1790000000000000001n

describe.each([
  ['string', String],
  ['bigint', BigInt],
])("bigIntegers: '%s'", (bigIntegers, whole) => {
  const line = `{"id":${ID},"in":{"__proto__":[-${ID},9007199254740991,1e30,0.12345678901234567]},"s":":${ID}"}`
  const record = {
    id: whole(ID),
    in: { ['__proto__']: [whole(-ID), 9007199254740991, 1e30, 0.12345678901234566] },
    s: `:${ID}`,
  }

  test.each([
    ['jsonLines', `${line}\n`.repeat(3)],
    ['jsonLines', line.repeat(3)],
    ['json', `[${line},${line},${line}]`],
  ])('keeps them in files.%s (%#)', async (format, text) => {
    const { records, warnings } = await readAll(files[format](fileOf(text), { bigIntegers }))
    expect([records, warnings]).toEqual([[record, record, record], []])
  })

  test('keeps them in messages', () => {
    const messages = [line, String(ID)].map((text) => ({ value: Buffer.from(text), timestampMs: 0, text: messageText }))
    const decode = messageDecoder({ bigIntegers }, String)
    expect(decode(messages, { warn: expect.unreachable }).records).toEqual([record, whole(ID)])
    expect(() => messageDecoder({ bigIntegers, decode: String }, String)).toThrow('does not go with decode')
  })

  test('makes no valid JSON of what is not', () =>
    expect(readAll(files.json(fileOf(`{${ID}:1}`), { bigIntegers }))).rejects.toThrow('not valid JSON'))
})

test('the scanner reads long integers itself', () => {
  const scanner = new JsonScanner()
  scanner.scan(Buffer.from('{"id":1}\n'), JSON.parse)
  const lines = `{"id":${ID}}\n{"id":-${ID}}\n{"id":${ID}.5}\n{"id":0${ID}}\n{"id":0.${ID}}\n`
  expect(scanner.scan(Buffer.from(lines), () => 'miss', BigInt)).toEqual([
    { id: ID },
    { id: -ID },
    'miss',
    'miss',
    { id: Number(`0.${ID}`) },
  ])
})

test('a source of messages tells of what it rounds', () => {
  const [warnings, rounded] = [[], []]
  const context = { warn: (message) => warnings.push(message), noteRounded: (value) => rounded.push(value) }
  messageDecoder({}, String)([{ value: Buffer.from(`[${ID}]`), timestampMs: 0, text: messageText }], context)
  expect([warnings, rounded]).toEqual([[expect.stringContaining('bigIntegers')], [Number(ID)]])
})
