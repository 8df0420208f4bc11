import { state } from 'millrace'
import { startJob, testSink, testSource } from 'millrace/testing'
import { describe, expect, test } from 'vitest'

async function start(build, options) {
  const [input, other, output] = [testSource(), testSource(), testSink()]
  const job = await startJob((env) => build(env.from(input), env.from(other)).to(output), options)
  await other.watermark(1e9)
  return { job, input, other, output }
}

const byLetter = (stream) => stream.keyBy((name) => name[0])

test('value, list and map state are kept for each key', async () => {
  const { input, output } = await start(
    (names) =>
      byLetter(names).process({
        state: { count: state.value({ initial: 0 }), all: state.list(), seen: state.map() },
        *onRecord(name, { key, state: { count, all, seen } }) {
          count.set(count.get() + 1)
          all.add(name)
          if (seen.has(name)) seen.delete(name)
          else seen.set(name, count.get())
          yield `${key} ${count.get()} ${all.get()} ${seen.entries().join(';')}`
        },
      }),
    { parallelism: 2 },
  )
  for (const name of ['a1', 'b1', 'a2', 'a1']) await input.send(name)
  expect(output.records).toEqual(['a 1 a1 a1,1', 'b 1 b1 b1,1', 'a 2 a1,a2 a1,1;a2,2', 'a 3 a1,a2,a1 a2,2'])
})

test('an initial value is never shared between keys', async () => {
  const { input, output } = await start((names) =>
    byLetter(names).process({
      state: { all: state.value({ initial: [] }) },
      onRecord: (name, context) => [context.state.all.get().push(name)],
    }),
  )
  await input.send('a', 'b')
  expect(output.records).toEqual([1, 1])
})

test('timers fire once, in order, with their key, unless cancelled', async () => {
  const { job, input, output } = await start((commands) =>
    commands
      .keyBy(([key]) => key)
      .process({
        onRecord: ([, method, timeMs], { timers }) => timers[method](timeMs),
        onTimer: ({ domain, timeMs }, { key }) => [`${key} ${domain} ${timeMs}`],
      }),
  )
  await input.send(['a', 'atEventTime', 9], ['b', 'atEventTime', 5], ['a', 'atEventTime', 9], ['a', 'atEventTime', 7])
  await input.send(['a', 'cancelEventTime', 7], ['a', 'atProcessingTime', 100], ['b', 'atProcessingTime', 50])
  await input.send(['b', 'cancelProcessingTime', 50], ['b', 'atProcessingTime', 999], ['b', 'atEventTime', 999])
  await input.watermark(9)
  await job.advanceTime(100)
  await job.finish()
  expect(output.records).toEqual(['b event 5', 'a event 9', 'a processing 100', 'b event 999'])
  expect(output.timestampsMs).toEqual([5, 9, undefined, 999])
})

describe('a time to live', () => {
  const withTtl = (options) =>
    start((names) =>
      byLetter(names).process({
        state: { last: state.value(options), all: state.list(options), seen: state.map(options) },
        onRecord(name, { state: { last, all, seen } }) {
          if (name.endsWith('?')) return [`${last.get()} ${all.get()} ${seen.keys()}`]
          last.set(name)
          all.add(name)
          return seen.set(name, true)
        },
      }),
    )

  test('expires each item by its own last write', async () => {
    const { job, input, output } = await withTtl({ ttl: '10s' })
    await input.send('a1')
    await job.advanceTime('6s')
    await input.send('a2')
    for (const step of [3999, 1, 6000]) {
      await job.advanceTime(step)
      await input.send('a?')
    }
    expect(output.records).toEqual(['a2 a1,a2 a1,a2', 'a2 a2 a2', 'undefined  '])
  })

  test('can be restarted by reads', async () => {
    const { job, input, output } = await withTtl({ ttl: '10s', refreshOnRead: true })
    await input.send('a1')
    for (const step of ['9s', '9s', '10s']) {
      await job.advanceTime(step)
      await input.send('a?')
    }
    expect(output.records).toEqual(['a1 a1 a1', 'a1 a1 a1', 'undefined  '])
  })
})

test('connected keyed streams share state', async () => {
  const { input, other, output } = await start(
    (orders, prices) =>
      byLetter(orders)
        .connect(byLetter(prices))
        .process({
          state: { price: state.value() },
          onLeft: (order, context) => [`${order} at ${context.state.price.get()}`],
          onRight: (price, context) => context.state.price.set(price),
        }),
    { parallelism: 3 },
  )
  await other.send('a$1', 'b$2')
  for (const order of ['b1', 'a1', 'c1']) await input.send(order)
  expect(output.records).toEqual(['b1 at b$2', 'a1 at a$1', 'c1 at undefined'])
})

describe.each([
  ['keyed', byLetter],
  ['unkeyed', (stream) => stream],
])('broadcast state on a %s stream', (_name, prepare) => {
  const filtered = (onRecord) =>
    start(
      (names, rules) =>
        prepare(names)
          .connect(rules.broadcast())
          .process({
            broadcastState: { blocked: state.map() },
            onBroadcast: (name, { broadcastState }) => broadcastState.blocked.set(name, true),
            onRecord,
          }),
      { parallelism: 2 },
    )

  test('reaches every subtask, also those added by a rescale', async () => {
    const { job, input, other, output } = await filtered((name, { broadcastState }) =>
      broadcastState.blocked.has(name) ? [] : [name],
    )
    await other.send(...'abcdef')
    await input.send(...'abcdefg')
    await job.restart({ parallelism: 5 })
    await input.send(...'abcdefh')
    expect(output.records).toEqual(['g', 'h'])
  })

  test('cannot be changed by the other input', async () => {
    const { input } = await filtered((name, { broadcastState }) => broadcastState.blocked.set(name, true))
    await expect(input.send('a')).rejects.toThrow('Only onBroadcast may change broadcast state')
  })
})

test.each([
  ['split', 6],
  ['union', 18],
])('operator state is redistributed by %s', async (redistribute, total) => {
  const { job, input, output } = await start(
    (items) =>
      items.broadcast().process({
        state: { held: state.list({ redistribute }) },
        onRecord: (item, { state: { held } }) => (item === 'show' ? held.get() : held.add(item)),
      }),
    { parallelism: 2 },
  )
  await input.send(1, 2, 3)
  await job.restart({ parallelism: 3 })
  await input.send('show')
  expect(output.records.sort()).toEqual([1, 2, 3].flatMap((item) => Array(total / 3).fill(item)))
})

test('open and close run once in each subtask', async () => {
  const calls = []
  const { job } = await start(
    (items) =>
      items.process({
        open: async ({ subtask }) => calls.push(subtask),
        close: () => calls.push('close'),
        onRecord() {},
      }),
    { parallelism: 2 },
  )
  await job.finish()
  expect(calls.sort()).toEqual([0, 1, 'close', 'close'])
})
