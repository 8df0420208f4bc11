import { describe, expect, test } from 'vitest'
import { matchState, prefixOf } from '../../lib/control/checkpoints/manifest.js'
import type { StatefulNode } from '../../lib/core/graph/state-fit.js'
import { copyGraph } from '../core/lifecycle/copy-graph.js'

describe('stored state', () => {
  const match = (operator: StatefulNode, allow: boolean) => {
    const manifest = { jobId: '', jobName: '', checkpointId: 1, maxParallelism: 128, parts: [], operators: [operator] }
    return matchState(manifest, copyGraph, 's3://b/savepoints/s', allow)
  }

  test('fits a renamed operator that has gained a state', () => {
    expect(match({ uid: 'write', name: 'old name', state: ['sink'] }, false)).toEqual([])
  })

  test.each([
    [{ uid: 'sum', name: 'totals', state: ['reduce'] }, '"totals" (uid sum) is not in the job', ['sum']],
    [
      { uid: 'read', name: 'read', state: ['window'] },
      '"read" (uid read) stored window, but now keeps source',
      ['read'],
    ],
    [
      { uid: 'write', name: 'write', state: ['sink', 'seen'] },
      '"write" (uid write) no longer declares the state seen',
      [],
    ],
  ])('that does not fit is refused by name, unless allowed: %j', (operator, message, skipped) => {
    expect(() => match(operator, false)).toThrow(message)
    expect(match(operator, true)).toEqual(skipped)
  })
})

describe('a location', () => {
  test.each([
    's3://b/savepoints/s-1',
    's3://b/savepoints/s-1/',
    's3://b/savepoints/s-1/_metadata',
    'savepoints/s-1',
    's-1',
  ])('may be written %s', (location) => expect(prefixOf('b', location)).toBe('savepoints/s-1/'))

  test.each(['', '/tmp/savepoint', 's3://b/bundles/x', 's3://b/savepoints/../x', 's3://other/savepoints/s-1'])(
    'may not be "%s"',
    (location) => expect(() => prefixOf('b', location)).toThrow('s3://b/savepoints/'),
  )
})
