import fc from 'fast-check'
import { expect, test } from 'vitest'
import { encodedBytes, pageOfText } from '../../../lib/api/native/text-pages.js'

const text = fc.string({ unit: fc.constantFrom('a', '"', '\n', '\u0001', 'é', '🐋'), maxLength: 200, size: 'max' })

test('pages stay within their budget, and together hold every text once', () => {
  const property = fc.property(fc.array(text), fc.integer({ min: 80, max: 600 }), (texts, budgetBytes) => {
    const entries = texts.map((one) => ({ text: one }))
    let read = ''
    for (let offset = 0; offset !== undefined; ) {
      const page = pageOfText(entries, offset, budgetBytes)
      expect(page.entries.reduce((sum, entry) => sum + encodedBytes(entry), 0)).toBeLessThanOrEqual(budgetBytes)
      expect(page.entries.every((entry) => entry.text.isWellFormed())).toBe(true)
      read += page.entries.map((entry) => entry.text + (entry.continued ? '' : '|')).join('')
      offset = page.offset
    }
    expect(read).toBe(texts.map((one) => `${one}|`).join(''))
  })
  fc.assert(property, { seed: 7 })
})
