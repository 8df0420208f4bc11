import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { tokenGate } from '../../../lib/api/access/gate.js'
import { TokenStore } from '../../../lib/api/access/token-store.js'

const item = JSON.parse(readFileSync(new URL('../../fixtures/formats/token-v1.json', import.meta.url), 'utf8'))
const holding = (stored) => new TokenStore({ query: async () => [stored] })

test('a token that was stored in version 1 still opens the API', async () => {
  const gate = tokenGate(
    () => holding(item).list(),
    () => item.createdAtMs,
  )
  expect(await gate(`millrace_${item.id}_${'0'.repeat(64)}`)).toEqual({ role: 'submit', tokenId: item.id })
})

test('what is read is written again unchanged', async () => {
  const written = []
  await new TokenStore({ put: async (each) => written.push(each) }).add((await holding(item).list())[0])
  expect(written).toEqual([item])
})

test('a newer version is refused', async () => {
  await expect(holding({ ...item, version: 2 }).list()).rejects.toThrow('Upgrade Millrace')
})
