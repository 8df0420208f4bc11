import { expect, onTestFinished, test, vi } from 'vitest'
import { inLine } from '../../infra/local/request-line.js'

function lineOfTwo() {
  vi.useFakeTimers()
  onTestFinished(() => void vi.useRealTimers())
  const started = new Map()
  const invoke = (name) => new Promise((resolve, reject) => started.set(name, { resolve, reject }))
  return { started, send: inLine(invoke, { atOnce: 2, longestWaitMs: 1000 }) }
}

test('requests go in two at a time and in order, whether those ahead succeed or fail', async () => {
  const { started, send } = lineOfTwo()
  const outcomes = Promise.allSettled([...'abcd'].map(send))
  expect([...started.keys()]).toEqual([...'ab'])
  started.get('b').reject(new Error('broke'))
  await vi.advanceTimersByTimeAsync(0)
  expect([...started.keys()]).toEqual([...'abc'])
  started.get('a').resolve('A')
  await vi.advanceTimersByTimeAsync(5000)
  for (const name of 'cd') started.get(name).resolve(name.toUpperCase())
  expect((await outcomes).map((each) => each.value ?? each.reason.message)).toEqual(['A', 'broke', 'C', 'D'])
})

test('one that waits too long is told to come again, never runs, and holds no place', async () => {
  const { started, send } = lineOfTwo()
  const [, , late] = [...'abc'].map(send)
  await vi.advanceTimersByTimeAsync(1000)
  expect(await late).toMatchObject({ statusCode: 503, headers: { 'retry-after': '1' } })
  for (const name of 'ab') started.get(name).resolve()
  await vi.advanceTimersByTimeAsync(0)
  for (const name of 'def') send(name)
  expect([...started.keys()]).toEqual([...'abde'])
})
