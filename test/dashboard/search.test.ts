import { expect, test } from 'vitest'
import { matches, searchApplications } from '../../lib/dashboard/model/search.js'

const application = (n: number) => ({ id: `${n}`, name: `n${n}.`, user: 'ada', type: 'x', tags: ['Nightly'], jobs: [] })

async function readPage(limit: number, after = '0') {
  const items = Array.from({ length: limit }, (_, index) => application(Number(after) + index))
  return { items, next: String(Number(after) + limit) }
}

test('every word must match somewhere', () => {
  expect(matches(application(1), ' night ADA ')).toBe(true)
  expect(matches(application(1), 'night bob')).toBe(false)
})

test('a search reads a bounded stretch, and goes on from its end', async () => {
  expect(await searchApplications(readPage, 'n700.', undefined)).toEqual({ items: [], next: '500' })
  expect((await searchApplications(readPage, 'n700.', '500')).items).toEqual([application(700)])
  expect((await searchApplications(readPage, '', undefined)).next).toBe('25')
})
