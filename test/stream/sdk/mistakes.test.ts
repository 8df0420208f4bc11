import {
  arg,
  defineJob,
  defineProgram,
  elements,
  files,
  sideOutput,
  state,
  triggers,
  watermarks,
  windows,
} from 'millrace'
import { runJob } from 'millrace/testing'
import { expect, test } from 'vitest'
import { compileJob } from '../../../lib/stream/sdk/compile.js'

const keyed = (rows) => rows.keyBy((row) => row)
const compile = (build) =>
  compileJob(
    defineJob('test', (env) => build(env.from(elements([1])), env).print()),
    [],
  )

// Jobs are bundled without a type check, and each of these would otherwise run and give another answer.
test.each([
  [(rows) => rows.withEventTime({ outOfOrderness: '5s' }), 'withEventTime has no option "outOfOrderness"'],
  [(rows) => rows.withEventTime(), 'withEventTime takes an object of options'],
  [(rows) => keyed(rows).window(windows.global(), { lateness: 5 }).count(), 'A window has no option "lateness"'],
  [() => windows.tumbling('1d', '-8h'), "takes an object of options, not '-8h'"],
  [() => windows.session('1m', { offset: 5 }), 'windows.session has no option "offset"'],
  [() => windows.count(100, 10), 'windows.count takes an object of options, not 10'],
  [() => triggers.every('1s', 'processing'), 'triggers.every takes an object of options'],
  [() => watermarks.boundedOutOfOrder('1s', true), 'watermarks.boundedOutOfOrder takes an object of options'],
  [() => state.value(0), 'state.value takes an object of options, not 0'],
  [() => state.list({ redistribute: 'all' }), "redistribute must be one of 'split', 'union'"],
  [() => state.map({ timeToLive: '1d' }), 'state.map has no option "timeToLive"'],
  [() => state.map({ refreshOnRead: true }), 'refreshOnRead restarts a time to live, so it needs a ttl'],
  [
    (rows) => keyed(rows).process({ state: { all: state.list({ redistribute: 'union' }) }, onRecord() {} }),
    'has redistribute, which keyed state cannot have',
  ],
  [(rows) => rows.process({ broadcastState: {}, onRecord() {} }), 'broadcastState needs a broadcast input'],
  [() => arg.integer('How many', { minimum: 1 }), 'A numeric argument has no option "minimum"'],
  [() => defineProgram('p', { jobs: {}, arguments: {} }, () => {}), 'defineProgram has no option "arguments"'],
  [() => files.text('in', { watch: '1s', minSplitSize: '1mb' }), 'minSplitSize does not go with watch'],
  [(rows) => rows.mapAsync((row) => row, { capacity: 1 }), 'mapAsync has no option "capacity"'],
  [(rows) => keyed(rows).intervalJoin(keyed(rows), { from: 0, to: 1, lateOutput: {} }, Math.max), '"lateOutput"'],
  [(_, env) => env.from(elements([]), { rate: 5 }), 'env.from has no option "rate"'],
  [(rows) => rows.map(String).sideOutput(sideOutput('late')), '"map" has no side outputs'],
])('mistake %# is refused', (build, message) => {
  expect(() => compile(build)).toThrow(message)
})

test('a timer with no onTimer to take it fails the job', async () => {
  const misspelt = { onRecord: (_, { timers }) => timers.atEventTime(1), onTimers() {} }
  await expect(
    runJob((env) =>
      keyed(env.from(elements([1])))
        .process(misspelt)
        .print(),
    ),
  ).rejects.toThrow('has no onTimer')
})

test('maxAhead cannot take records from another reader of the same source', () => {
  const timed = (rows) => rows.withEventTime({ timestampMs: Number, maxAhead: '1h' })
  const message = 'maxAhead would also keep records from "map"'
  expect(() => compile((rows) => rows.map(String).union(timed(rows)))).toThrow(message)
  expect(() => compile((rows) => timed(rows).union(rows.rebalance().map(String)))).toThrow(message)
  expect(() =>
    compile((rows) =>
      timed(rows)
        .rebalance()
        .union(rows.sideOutput(sideOutput('bad'))),
    ),
  ).not.toThrow()
})
