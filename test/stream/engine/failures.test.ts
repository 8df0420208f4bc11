import { defineSink, defineSource, elements, InputError, sideOutput, state, windows } from 'millrace'
import { JobFailedError, runJob } from 'millrace/testing'
import { expect, test } from 'vitest'

async function failureOf(build, options) {
  const error = await runJob(
    (env) =>
      build(
        env.from(
          elements([
            { id: 'a', n: 1 },
            { id: 'a', n: 2 },
          ]),
        ),
        env,
      ).print(),
    options,
  ).catch((thrown) => thrown)
  expect(error).toBeInstanceOf(JobFailedError)
  return error.failure
}

test("a throw names the operator, the record and the user's own line", async () => {
  const check = ({ n }) => {
    if (n === 2) throw new RangeError('too many')
  }
  const failure = await failureOf((rows) =>
    rows
      .map((row) => row)
      .filter(check)
      .name('check')
      .map((row) => row),
  )
  expect(failure).toMatchObject({
    kind: 'user-code',
    operator: 'check',
    subtask: 0,
    message: 'RangeError: too many',
    record: "{ id: 'a', n: 2 }",
    location: expect.stringMatching(/failures\.test\.ts:\d+:\d+$/),
  })
  expect(failure.stack).not.toContain('link.ts')
})

test('a catch further up the chain does not hide a failure', async () => {
  const side = sideOutput('side')
  const failure = await failureOf((rows) =>
    rows
      .process({
        onRecord(row, { output }) {
          try {
            output(side, row)
          } catch {}
        },
      })
      .sideOutput(side)
      .map(() => JSON.parse('{'))
      .name('parse'),
  )
  expect(failure.operator).toBe('parse')
})

const later = () => Promise.reject(new Error('never seen'))
const keyed = (rows) => rows.keyBy((row) => row.id)
const timed = (rows) => keyed(rows.withEventTime({ timestampMs: (row) => row.n }))
let flips = 0

test.each([
  ['a promise from map', (rows) => rows.map(later), 'map must be synchronous'],
  ['a promise from filter', (rows) => rows.filter(later), 'filter must be synchronous'],
  ['a promise from flatMap', (rows) => rows.flatMap(later), 'flatMap must be synchronous'],
  ['a promise from reduce', (rows) => keyed(rows).reduce(later), 'reduce must be synchronous'],
  ['a promise from process', (rows) => rows.process({ onRecord: later }), 'process must be synchronous'],
  ['a promise from a window', (rows) => timed(rows).window(windows.tumbling(5)).process(later), 'must be synchronous'],
  ['a promise as a key', (rows) => rows.keyBy(() => Promise.resolve(1)), 'The key function returned a promise'],
  [
    'a string from flatMap',
    (rows) => rows.flatMap(() => 'abc'),
    "must return an array or yield its records, but returned 'abc'",
  ],
  ['a missing key', (rows) => rows.keyBy((row) => row.user), 'The key function returned undefined'],
  ['a key that changes', (rows) => rows.keyBy(() => (flips++ < 2 ? 1 : 4)).sum('n'), 'nothing but the record'],
  ['a sum of text', (rows) => keyed(rows).sum('id'), `sum needs a number, but field "id" is 'a'`],
  ['a reduce with no return', (rows) => keyed(rows).reduce(() => undefined), 'returned nothing'],
  [
    'a record that cannot travel',
    (rows) => rows.map(() => ({ at: new URL('http://a') })).rebalance(),
    'An instance of URL at .at',
  ],
  ['a window with no event time', (rows) => keyed(rows).window(windows.session(5)).count(), 'Add withEventTime'],
  ['a missing timestamp', (rows) => rows.withEventTime({ timestampMs: (row) => row.time }), 'timestamp is undefined'],
  [
    'a NaN timestamp',
    (rows) => rows.map((row) => row).withEventTime({ timestampMs: (row) => +row.id }),
    'timestamp is NaN',
  ],
  [
    'a NaN timer',
    (rows) => keyed(rows).process({ onRecord: (row, { timers }) => timers.atEventTime(+row.id) }),
    "timer's time",
  ],
])('%s is bad input', async (_name, build, message) => {
  const failure = await failureOf(build, { parallelism: message === 'nothing but the record' ? 8 : 1 })
  expect(failure.kind).toBe('input')
  expect(failure.message).toContain(message)
})

test('a bad timestamp shows its record', async () => {
  const failure = await failureOf((rows) => rows.withEventTime({ timestampMs: (row) => row.time }))
  expect(failure.record).toBe("{ id: 'a', n: 1 }")
})

test('timers that never stop at the end of input are an error, not a hang', async () => {
  const again = (_it, { timers, timestampMs }) => timers.atEventTime(timestampMs + 1000)
  const failure = await failureOf((rows) => timed(rows).process({ onRecord: again, onTimer: again }))
  expect(failure.message).toContain('would never finish')
})

test('state that cannot be stored names its operator', async () => {
  const source = defineSource({ name: 'one', bounded: true, read: () => [{ records: [1] }] })
  const failure = await failureOf((_rows, env) =>
    env
      .from(source)
      .process({ state: { held: state.list() }, onRecord: (_n, context) => context.state.held.add(() => 1) })
      .name('holder'),
  )
  expect(failure).toMatchObject({ operator: 'holder', message: expect.stringContaining('A function at') })
})

test.each([
  [{ splits: () => Promise.reject(new InputError('No such topic.')) }, 'No such topic.'],
  [{ splits: () => [{ id: 'a' }, { id: 'a' }] }, 'a string id of its own'],
  [{ read: () => [1, 2] }, 'must yield batches'],
  [{ read: () => [{ records: [1], timestampsMs: [] }] }, '0 timestamps for 1 records'],
  [{ read: () => [{ records: [], watermarkMs: Number.NaN }] }, 'A watermark must be a number'],
])('a source that goes wrong is named: %#', async (parts, message) => {
  const failure = await failureOf((_rows, env) => env.from({ name: 'mine', bounded: true, read: () => [], ...parts }))
  expect(failure).toMatchObject({ operator: 'mine', kind: 'input', message: expect.stringContaining(message) })
})

test.each(['open', 'write', 'flush', 'commit', 'close'])("a sink's %s that rejects fails the job", async (hook) => {
  const act = (name, result) => async () => {
    if (name === hook) throw new Error(`${name} broke`)
    return result
  }
  const sink = defineSink({
    name: 'mine',
    open: act('open', { write: act('write'), flush: act('flush', 'transaction'), close: act('close') }),
    commit: act('commit'),
  })
  await expect(runJob((env) => env.from(elements([1])).to(sink))).rejects.toThrow(
    `Operator "mine" failed. Error: ${hook} broke`,
  )
})
