import { arg, defineJob, elements, state, triggers, watermarks, windows } from 'millrace'
import { describe, expect, test } from 'vitest'
import { compileJob, describeArguments } from '../../../lib/stream/sdk/compile.js'

const same = (it) => it
const compile = (build) =>
  compileJob(
    defineJob('job', (env) => build(env.from(elements([1])), env)),
    [],
  )

test.each([
  [(it) => it.map(same), 'has no sink'],
  [(it) => it.map(async (n) => n), 'map must be synchronous, but its function is async. Do the waiting in mapAsync().'],
  [(it) => it.flatMap(async function* () {}), 'flatMap must be synchronous'],
  [(it) => it.keyBy(same).process({ async onRecord() {} }), 'onRecord of process must be synchronous'],
  [(it) => it.keyBy('word'), "keyBy takes a function, not 'word'"],
  [(it) => it.to('out/'), 'to() takes a sink'],
  [(_it, env) => env.from([1, 2]), 'env.from takes a source'],
  [(it) => it.setParallelism(2), 'cannot have parallelism 2, because it has only one split'],
  [(it) => it.windowAll(windows.global()).count().setParallelism(2), 'windowAll brings all records together'],
  [(it) => it.print().setParallelism(0), 'Parallelism must be a whole number from 1 to 32768, not 0'],
  [(it) => it.uid('x').print().uid('x'), 'gives the uid "x" to both "elements" and "print"'],
  [(it) => [it.collect(), it.collect()], 'Two streams are collected as "result"'],
  [async (it) => it.print(), 'is async'],
  [() => windows.tumbling('5 parsecs'), 'must be a duration such as'],
  [() => windows.sliding('1s', 0), 'must be at least 1 ms'],
  [() => windows.tumbling('1s', { offset: '1s' }), 'must be less than the 1000 ms between windows'],
  [(it) => it.windowAll('1m').count(), 'A window must come from windows.tumbling'],
  [(it) => it.windowAll(windows.session(1)).aggregate({ create: same, add: same }), 'needs a merge function'],
  [(it) => it.windowAll(windows.count(2), { trigger: triggers.count(1) }).count(), 'has its own trigger'],
  [(it) => it.windowAll(windows.global(), { allowedLateness: 1 }).count(), 'only to event-time windows'],
  [(it) => it.withEventTime({ outOfOrder: 1, watermarks: watermarks.none() }), 'not both'],
  [(it) => it.process({ state: { n: state.value() }, onRecord() {} }), 'needs a key'],
  [(it) => it.process({ onRecord() {}, onTimer() {} }), 'Timers need a key'],
  [(it) => it.keyBy(same).connect(it), 'needs both streams to be keyed'],
  [(it) => it.keyBy(same).intervalJoin(it.keyBy(same), { from: 2, to: 1 }, same), 'is empty'],
])('a job that cannot work is refused as it is built: %#', (build, message) => {
  expect(() => compile(build)).toThrow(message)
})

test('generated uids survive new names, parallelism and stateless steps', () => {
  const statefulUids = (build) =>
    compile(build)
      .graph.nodes.filter((node) => node.state.length > 0)
      .map((node) => node.uid)
  const before = statefulUids((it) => it.keyBy(same).reduce(same).collect())
  const after = statefulUids((it) =>
    it.name('renamed').map(same).keyBy(same).reduce(same).setParallelism(3).filter(same).collect(),
  )
  expect(after).toEqual(before)
  // Stored state is filed under these.
  expect(before).toMatchInlineSnapshot(`
    [
      "source-88bbd467",
      "reduce-4e07a9dd",
      "collect-edfc8511",
    ]
  `)
})

describe('arguments', () => {
  const declared = {
    input: arg.path('What to read'),
    maxCount: arg.integer('At most', { min: 1 }).default(10),
    shift: arg.number('Added to each').optional(),
    delay: arg.duration('How long').default(5000),
    mode: arg.choice('How', ['fast', 'slow']).default('fast'),
    verbose: arg.flag('Say more'),
    site: arg.custom('Where', 'URL', (text) => new URL(text).host).optional(),
  }
  function parse(line) {
    let values
    const job = defineJob('job', declared, (env, args) => {
      values = args
      env.from(elements([])).print()
    })
    compileJob(job, line.split(' ').filter(Boolean))
    return values
  }

  test('get their types and defaults', () => {
    expect(parse('--input a')).toEqual({ input: 'a', maxCount: 10, delay: 5000, mode: 'fast', verbose: false })
    expect(parse('--max-count=3 --shift -1.5 --verbose --delay 2m --mode slow --input=a=b --site http://x/')).toEqual({
      input: 'a=b',
      maxCount: 3,
      shift: -1.5,
      delay: 120_000,
      mode: 'slow',
      verbose: true,
      site: 'x',
    })
  })

  test.each([
    ['', 'Job "job" needs --input PATH (What to read).'],
    ['--imput a', 'has no argument "--imput". Did you mean "--input"?'],
    ['--input a -p 3', "Millrace's own options go before the job's file"],
    ['--input a --input b', '--input is given twice'],
    ['--input --verbose', '--input needs a value'],
    ['--input a --max-count 1.5', '--max-count must be a whole number, not "1.5"'],
    ['--input a --max-count 0', '--max-count must be at least 1'],
    ['--input a --mode x', 'one of fast, slow'],
    ['--input a --site x', '--site cannot be "x". Invalid URL'],
  ])('"%s" is refused', (line, message) => {
    expect(() => parse(line)).toThrow(message)
  })

  test('are described', () => {
    const usage = describeArguments(defineJob('job', declared, same))
    expect(usage).toMatch(/--input PATH +What to read \(required\)/)
    expect(usage).toMatch(/--delay DURATION +How long \(default: 5000ms\)/)
  })
})
