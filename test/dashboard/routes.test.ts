import fc from 'fast-check'
import { expect, test } from 'vitest'
import { parseRoute, withQuery } from '../../lib/dashboard/model/routes.js'

const JOB = 'a'.repeat(32)

test.each([
  ['', { page: 'overview' }],
  ['#/submit/', { page: 'submit' }],
  ['#/applications/application_1_0002?tab=logs', { applicationId: 'application_1_0002', query: { tab: 'logs' } }],
  [`#/applications/application_1_0002/jobs/${JOB}`, { page: 'job', jobId: JOB }],
  ['#/applications/../sessions/current', { page: 'unknown' }],
  ['#/%', { page: 'unknown' }],
])('%s', (hash, route) => {
  expect(parseRoute(hash)).toMatchObject(route)
})

test('any text survives a link, and an empty value leaves it', () => {
  fc.assert(
    fc.property(fc.string({ minLength: 1, unit: 'grapheme' }), (q) => {
      expect(parseRoute(withQuery('#/?state=FAILED&after=x', { q, after: '' })).query).toEqual({ state: 'FAILED', q })
    }),
    { seed: 1 },
  )
})
