import { describe, expect, test } from 'vitest'
import { prefixOf } from '../../lib/control/checkpoints/manifest.js'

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
