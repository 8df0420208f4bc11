import fc from 'fast-check'
import { expect, test } from 'vitest'
import { BYTES, lineBlocks, splitLines, wideUnits } from '../../../lib/stream/connectors/formats/lines.js'

async function* inChunks(bytes, sizes) {
  for (let start = 0, turn = 0; start < bytes.length; turn++) {
    const end = start + sizes[turn % sizes.length]
    yield bytes.subarray(start, end)
    start = end
  }
}

test('blocks hold whole lines, however the bytes arrive, and a line at the limit is not too long', async () => {
  const text = fc.string({ unit: fc.constantFrom('a', '\n', '\r', '\r\n', '\u0a0d', '😀'), maxLength: 30 })
  const sizes = fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1 })
  await fc.assert(
    fc.asyncProperty(text, sizes, fc.constantFrom('utf8', 'utf16le'), async (whole, chunkSizes, encoding) => {
      const expected = splitLines(whole)
      const limit = Math.max(0, ...expected.map((line) => Buffer.byteLength(line, encoding)))
      const units = encoding === 'utf8' ? BYTES : wideUnits(false)
      const lines = []
      for await (const block of lineBlocks(inChunks(Buffer.from(whole, encoding), chunkSizes), units, limit)) {
        lines.push(...splitLines(block.toString(encoding)))
      }
      expect(lines).toEqual(expected)
    }),
    { seed: 7, numRuns: 500 },
  )
})
