import { defineSource, elements, files, sequence, state, windows } from 'millrace'
import { kafkaSource } from 'millrace/kafka'
import { kinesisSource } from 'millrace/kinesis'
import { sqsSource } from 'millrace/sqs'
import { describe, expect, test } from 'vitest'
import { byShop, fit, linesOf, salesOf } from './fits.js'

const total =
  (step, keyOf = byShop) =>
  (env) =>
    step(salesOf(env).keyBy(keyOf)).uid('total').print()
const sum = (shops) => shops.sum('amount')
const hourly = (shops) => shops.window(windows.tumbling('1h'))
const declaring = (declared) => (shops) => shops.process({ state: declared, onRecord() {} })
const v = (version) => ({ version, migrate: (old) => old })

describe('under one uid', () => {
  test.each([
    ['a max for a sum', sum, (s) => s.max('amount'), 'stored the sum of amount, but now keeps the max of amount'],
    ['another field', sum, (s) => s.sum('units'), 'but now keeps the sum of units'],
    ['maxBy for max', (s) => s.max('amount'), (s) => s.maxBy('amount'), 'now keeps the maxBy of amount'],
    ['a reduce for a sum', sum, (s) => s.reduce((a) => a), 'now keeps the result of reduce'],
    ['a window for a sum', sum, (s) => hourly(s).sum('amount'), 'stored reduce, but now keeps windows'],
    ["another window's field", (s) => hourly(s).sum('amount'), (s) => hourly(s).sum('units'), 'the sum of units'],
    ['another selector', (s) => hourly(s).max((r) => r.amount), (s) => hourly(s).max((r) => r.units), 'max of units'],
    ["another window's aggregate", (s) => hourly(s).sum('amount'), (s) => hourly(s).max('amount'), '; max;'],
    ['another size', (s) => hourly(s).count(), (s) => s.window(windows.tumbling('2h')).count(), '7200000 ms'],
    [
      'another gap',
      (s) => s.window(windows.session(5)).count(),
      (s) => s.window(windows.session(9)).count(),
      'stored a gap of 5 ms, but now keeps a gap of 9 ms',
    ],
    ['an older version', (s) => s.sum('amount', v(2)), sum, 'stored version 2, and this code has version 1'],
  ])('%s is refused, or dropped on request', (_, before, after, problem) => {
    const refused = () => fit(total(before), total(after))
    expect(refused).toThrow(problem)
    expect(refused).toThrow(/\(uid total\).*--allow-non-restored-state/s)
    const { fates, skippedUids } = fit(total(before), total(after), { allowMisfits: true })
    expect(skippedUids).toEqual(['total'])
    expect(fates.map(({ fate }) => fate)).toEqual(['kept', 'new', 'dropped'])
  })

  test.each([
    ['gone', {}, 'no longer declares the state n'],
    ['of another kind', { n: state.list() }, 'stored n as a value, but now declares a list'],
    ['older', { n: state.value(v(2)) }, 'stored version 3 of n, and this code has version 2'],
  ])('a named state that is %s is refused, and is all that is dropped', (_, changed, problem) => {
    const before = total(declaring({ n: state.value(v(3)), other: state.map() }))
    const after = total(declaring({ ...changed, other: state.map() }))
    expect(() => fit(before, after)).toThrow(problem)
    const allowed = fit(before, after, { allowMisfits: true })
    expect(allowed.skippedUids).toEqual([])
    expect(linesOf(allowed).at(-1)).toBe(`dropped process: value "n"; it ${problem}`)
  })

  test.each([
    ['a name', sum, (s) => sum(s).name('revenue').setParallelism(7), 'kept revenue: the sum of amount'],
    [
      'a field for its selector',
      (s) => hourly(s).sum('amount'),
      (s) => hourly(s).sum(({ amount }) => amount ?? 0),
      'the sum of amount; its code has changed',
    ],
    ['a field with a migration', sum, (s) => s.sum('units', v(2)), 'the sum of units; migrated from version 1 to 2'],
    ['a new ttl', declaring({ n: state.value() }), declaring({ n: state.value({ ttl: 5 }) }), 'n gains a ttl'],
    ['a lost ttl', declaring({ n: state.map({ ttl: 5 }) }), declaring({ n: state.map() }), 'n loses a ttl'],
    ['one more state', declaring({}), declaring({ n: state.list() }), 'new process: list "n"'],
  ])('%s is safe', (_, before, after, line) => {
    expect(linesOf(fit(total(before), total(after))).at(-1)).toContain(line)
  })

  test('the name of an undescribed aggregate shows its kind', () => {
    const max = total((shops) => shops.max('amount'))
    expect(() => fit(total(sum), max, { undescribed: true })).toThrow('stored a sum, but now keeps a max')
  })

  test('a key function that shows another type than the workers saw is refused', () => {
    const asText = total(sum, (sale) => String(sale.shop))
    const seen = (...types) => ({ keyTypes: new Map([['total', types]]) })
    expect(() => fit(total(sum), asText, seen('number'))).toThrow(/type number.*gives string.*allow-new-key-type/)
    for (const options of [seen('string'), seen('number', 'boolean'), { ...seen('number'), allowNewKeyType: true }]) {
      expect(linesOf(fit(total(sum), asText, options))[1]).toBe(
        'kept sum: the sum of amount; its key function has changed',
      )
    }
  })

  test('an operator that has changed its uid is told which to take', () => {
    const renamed = (env) => sum(salesOf(env).keyBy(byShop)).uid('revenue').print()
    expect(() => fit(total(sum), renamed)).toThrow(
      '"sum" (uid total) is not in the job. If it is now "sum" (uid revenue), give that .uid("total").',
    )
  })
})

describe('a source', () => {
  const reading =
    (source, options = {}) =>
    (env) =>
      env.from(source, options).uid('in').print()
  const kafka = (topic, brokers = '127.0.0.1:1') => kafkaSource({ brokers, topic })
  const watched = (paths) => files.text(paths, { watch: '1s' })
  const table = (name) => defineSource({ name: 'db', bounded: true, inputs: [name], read: () => [] })

  test.each([
    [files.text('march.txt'), files.text('april.txt'), 'its place in ./march.txt, but now reads ./april.txt'],
    [files.csv('s3://logs/a'), files.csv(['s3://logs/a', 's3://logs/b']), 'but now reads s3://logs/a, s3://logs/b'],
    [sequence(1, 9), sequence(1, 10), 'the numbers 1 to 9, but now reads the numbers 1 to 10'],
    [elements(['a']), elements(['b']), 'its place in 1 element (hash'],
    [kafka('orders'), kafka('refunds'), 'topic orders, but now reads topic refunds'],
    [kinesisSource({ stream: 'a' }), kinesisSource({ stream: 'b' }), 'stream a, but now reads stream b'],
    [sqsSource({ queue: 'a' }), sqsSource({ queue: 'b' }), 'queue a, but now reads queue b'],
    [table('orders'), table('refunds'), 'orders, but now reads refunds'],
  ])('with other input is refused, or starts again on request: %#', (before, after, problem) => {
    expect(() => fit(reading(before), reading(after))).toThrow(problem)
    expect(fit(reading(before), reading(after), { allowMisfits: true }).skippedUids).toEqual(['in'])
  })

  test.each([
    [files.text('in/a'), files.text('./in/../in/a')],
    [files.text('in'), files.text('/shop/in/')],
    [files.text(['a', 'b']), files.text(['b', 'a'])],
    [kafka('orders'), kafka('orders', '127.0.0.1:2')],
    [kafka('orders'), kafka(['orders', 'refunds'])],
    [watched('a'), watched(['a', 'b'])],
    [kinesisSource({ stream: 'a' }), kinesisSource({ stream: 'arn:aws:kinesis:us-east-1:000000000000:stream/a' })],
    [sqsSource({ queue: 'a' }), sqsSource({ queue: 'http://127.0.0.1:1/000000000000/a' })],
  ])('with the same input, or more that it can discover, goes on at any pace: %#', (before, after) => {
    const { fates } = fit(reading(before), reading(after, { recordsPerSecond: 5 }))
    expect(fates.map(({ fate }) => fate)).toEqual(['kept'])
  })

  test.each([
    [kafka(['a', 'b']), kafka('a'), 'topic b'],
    [watched('in/*.log'), watched('in'), './in/*.log'],
  ])('that lists its splits anew gives up only the input that has gone: %#', (before, after, gone) => {
    expect(() => fit(reading(before), reading(after))).toThrow('--allow-non-restored-state')
    const { fates, skippedUids } = fit(reading(before), reading(after), { allowMisfits: true })
    expect(skippedUids).toEqual([])
    expect(fates.at(-1)).toMatchObject({ fate: 'dropped', contents: `its place in ${gone}` })
  })

  test('that is submitted from another folder says where it reads on', () => {
    const job = reading(files.text('in'))
    expect(linesOf(fit(job, job, { workingDirectory: '/laptop' }))).toEqual([
      'kept text-files: its place in ./in; it reads on in /shop/in, not in /laptop/in',
    ])
  })
})
