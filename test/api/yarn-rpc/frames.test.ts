import fc from 'fast-check'
import { expect, test } from 'vitest'
import { FrameParser, frameOf } from '../../../lib/api/yarn-rpc/wire/frames.js'
import { callerPreamble } from '../../../lib/core/protocol/yarn-rpc.js'

const SEEDED = { seed: 9, numRuns: 100 }
const LIMIT = 64
const GREETING = Buffer.from('hrpc\x09\0\0', 'latin1')

const frames = fc.array(
  fc.uint8Array({ minLength: 1, maxLength: LIMIT, size: 'max' }).map((bytes) => Buffer.from(bytes)),
)
const cuts = fc.array(fc.nat(), { maxLength: 30 })
const piecesOf = (bodies: Buffer[]) => bodies.map((bytes) => ({ type: 'frame', bytes }))
const streamOf = (bodies: Buffer[]) => Buffer.concat([GREETING, ...bodies.map((body) => frameOf(body))])

function parse(stream: Buffer, at: number[] = []) {
  const parser = new FrameParser(LIMIT)
  const offsets = [0, ...at.map((cut) => cut % (stream.length + 1)), stream.length].sort((a, b) => a - b)
  return offsets.slice(1).flatMap((end, index) => parser.push(stream.subarray(offsets[index], end)))
}

test('frames come out whole and in order, however the bytes are cut', () => {
  const property = fc.property(fc.option(fc.stringMatching(/^\w{0,60}$/)), frames, cuts, (containerId, bodies, at) => {
    const preamble = containerId === null ? [] : [callerPreamble(containerId)]
    const caller = containerId === null ? [] : [{ type: 'caller', containerId }]
    expect(parse(Buffer.concat([...preamble, streamOf(bodies)]), at)).toEqual([...caller, ...piecesOf(bodies)])
  })
  fc.assert(property, SEEDED)
})

test('a stream that breaks off gives exactly its whole frames', () => {
  const property = fc.property(frames, fc.nat(), cuts, (bodies, cut, at) => {
    const length = cut % (streamOf(bodies).length + 1)
    const whole = bodies.filter((_, index) => streamOf(bodies.slice(0, index + 1)).length <= length)
    expect(parse(streamOf(bodies).subarray(0, length), at)).toEqual(piecesOf(whole))
  })
  fc.assert(property, SEEDED)
})

test('a length beyond the limit is refused before its body comes, and nothing is read after it', () => {
  const lengths = fc.oneof(fc.constantFrom(0, LIMIT + 1), fc.integer({ min: LIMIT + 1, max: 2 ** 32 - 1 }))
  const property = fc.property(frames, lengths, frames, cuts, (before, length, after, at) => {
    const header = Buffer.alloc(4)
    header.writeUInt32BE(length)
    const stream = Buffer.concat([streamOf(before), header, ...after.map((body) => frameOf(body))])
    const fault = { type: 'fault', fault: 'length', message: expect.stringContaining(`has ${length}.`) }
    expect(parse(stream, at)).toEqual([...piecesOf(before), fault])
  })
  fc.assert(property, SEEDED)
})

test('damaged bytes never throw, and mean the same however they are cut', () => {
  const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 })
  const property = fc.property(frames, damage, cuts, (bodies, changes, at) => {
    const stream = Buffer.concat([callerPreamble('c'), streamOf(bodies)])
    for (const [offset, byte] of changes) stream[offset % stream.length] = byte
    const pieces = parse(stream, at)
    expect(pieces).toEqual(parse(stream))
    expect(pieces.slice(0, -1).map(({ type }) => type)).not.toContain('fault')
  })
  fc.assert(property, SEEDED)
})

test("a process cannot follow its container's name with another", () => {
  const stream = Buffer.concat([callerPreamble('mine'), callerPreamble('other'), GREETING])
  expect(parse(stream)).toMatchObject([{ containerId: 'mine' }, { fault: 'not-rpc' }])
})
