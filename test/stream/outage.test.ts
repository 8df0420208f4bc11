import { once } from 'node:events'
import { createServer } from 'node:net'
import { defineSink, defineSource, elements } from 'millrace'
import { runJob } from 'millrace/testing'
import { expect, test } from 'vitest'

const error = (message, more = {}) => Object.assign(new Error(message), more)
const from = (limit, thrown) => async (n) => {
  if (n >= limit) throw thrown
  return n
}

async function blameOf(build) {
  const { failure } = await runJob((env) => void build(env.from(elements([1, 2, 3])), env)).catch((thrown) => thrown)
  expect(failure.kind).toBe('user-code')
  return failure.outside
}

const inSink = (write) => blameOf((numbers) => numbers.to(defineSink({ name: 'out', open: () => ({ write }) })))

test('a real refused connection is an outage, though other records were taken', async () => {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const url = `http://127.0.0.1:${server.address().port}`
  await once(server.close(), 'close')
  expect(await inSink(async (n) => n === 3 && (await fetch(url)))).toBe('down')
})

test.each([
  [1, error('no luck'), 'down'],
  [3, error('no luck'), 'refusing'],
  [3, error('poison 503'), 'refusing'],
  [3, error('HTTP 503'), 'down'],
  [3, error('slow down', { $metadata: { httpStatusCode: 429 } }), 'down'],
  [3, error('write', { cause: error('full', { code: 'ENOSPC' }) }), 'down'],
  [3, error('later', { retryable: true }), 'down'],
  [1, error('ECONNRESET', { retryable: false }), undefined],
  [1, error('no', { status: 400 }), undefined],
  [1, error('value too long', { code: '22001' }), undefined],
  [1, new TypeError('undefined has no name'), undefined],
])('from record %i on, a call that throws %s is blamed as %s', async (limit, thrown, blame) => {
  expect(await inSink(from(limit, thrown))).toBe(blame)
  expect(await blameOf((numbers) => numbers.mapAsync(from(limit, thrown), { concurrency: 1 }).print())).toBe(blame)
})

test('writes that only fill a batch are no sign that the service is up', async () => {
  expect(await inSink((n) => (n === 3 ? Promise.reject(error('no luck')) : undefined))).toBe('down')
})

test('a sink that cannot open or commit is down, and so is a source that cannot read', async () => {
  const fail = () => Promise.reject(error('no luck'))
  const sink = { name: 'out', open: () => ({ write() {}, flush: () => 'transaction' }) }
  expect(await blameOf((numbers) => numbers.to(defineSink({ ...sink, open: fail })))).toBe('down')
  expect(await blameOf((numbers) => numbers.to(defineSink({ ...sink, commit: fail })))).toBe('down')
  const source = defineSource({ name: 'in', bounded: true, splits: fail, async *read() {} })
  expect(await blameOf((numbers, env) => numbers.union(env.from(source)).print())).toBe('down')
})

test('an operator that only computes is to blame itself', async () => {
  const check = () => {
    throw error('no luck')
  }
  expect(await blameOf((numbers) => numbers.map(check).print())).toBeUndefined()
})

test.each([
  [error('Cannot parse: upstream gave status=503'), undefined],
  [new SyntaxError('"connect ECONNREFUSED" is not valid JSON'), undefined],
  [error('No rule for: connection reset by peer'), undefined],
  [error('write failed', { code: 'ENOSPC' }), 'down'],
  [error('later', { retryable: true }), 'down'],
])(
  'the words of %s may be those of the record that a map has in hand, so it is blamed as %s',
  async (thrown, blame) => {
    const parse = () => {
      throw thrown
    }
    expect(await blameOf((numbers) => numbers.map(parse).print())).toBe(blame)
  },
)
