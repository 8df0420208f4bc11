// Type-checked by types.test.ts, and never run. It uses the whole SDK with no cast.
import {
  type Aggregate,
  arg,
  type BadRecord,
  defineJob,
  defineSink,
  defineSource,
  elements,
  files,
  type KeyedStream,
  type Stream,
  sequence,
  sideOutput,
  socket,
  state,
  type Trigger,
  triggers,
  type WindowResult,
  watermarks,
  windows,
} from 'millrace'
import { runJob, startJob, testSink, testSource } from 'millrace/testing'

interface Click {
  user: string
  url: string
  at: number
  price?: number
  bytes: bigint
}
interface Rule {
  url: string
  limit: number
}
/** Accepts only a stream of exactly `T`. */
declare function is<T>(): <S extends Stream<T>>(
  stream: S & (S extends Stream<infer U> ? (0 extends 1 & U ? never : [T] extends [U] ? unknown : never) : never),
) => void

const late = sideOutput<Click>('late')
const bad = sideOutput<BadRecord>('bad')
const mean: Aggregate<Click, [number, number], number> = {
  create: () => [0, 0],
  add: ([s, n], c) => [s + c.at, n + 1],
  result: ([s, n]) => s / n,
}
const onUrl: Trigger<Click, number> = { name: 'url', onRecord: (click) => (click.url === '/' ? 'fire' : undefined) }
const byUser = (clicks: Stream<Click>): KeyedStream<Click, string> => clicks.keyBy((click) => click.user)

const job = defineJob(
  'all',
  {
    input: arg.path(''),
    size: arg.duration('').default(5),
    mode: arg.choice('', ['a', 'b']).default('a'),
    n: arg.integer('').optional(),
    on: arg.flag(''),
  },
  (env, args) => {
    env.setParallelism(2).setMaxParallelism(256).disableChaining()
    const source = env.from(files.jsonLines<Click>(args.input, { badRecords: bad }), { recordsPerSecond: args.n })
    source.sideOutput(bad).to(files.jsonLinesSink('bad'))
    const clicks = source
      .withEventTime({
        timestampMs: (click) => click.at,
        watermarks: watermarks.boundedOutOfOrder('5s'),
        maxAhead: '1h',
        futureOutput: late,
      })
      .name('x')
      .uid('x')
    clicks.withEventTime({
      watermarks: watermarks.punctuated((click, ms) => (click.user === 'Mary' ? ms - 1 : undefined)),
    })
    clicks.withEventTime({ watermarks: () => ({ onEvent: (click, _, out) => out.emitWatermark(click.at) }) })
    const rules = env.from(elements<Rule>([]))
    const keyed = byUser(clicks)
    const keyedRules = rules.keyBy((rule) => rule.url)

    is<string>()(env.from(socket('localhost:1')).flatMap((line) => line.split(' ')))
    is<string>()(
      clicks.flatMap(function* (click) {
        yield click.url
      }),
    )
    is<number>()(clicks.flatMap((click) => (click.price ? [click.price] : [])))
    is<number>()(clicks.flatMap((click) => (click.price ? [click.price] : undefined)))
    is<number>()(clicks.map((click) => click.price).filter((price) => price !== undefined))
    is<Click | Rule>()(clicks.union(rules).rebalance().rescale().global())
    is<Click | Rule | number>()(clicks.union(rules, env.from(sequence(1, 2))))
    is<number | null>()(
      clicks.mapAsync(async (click, { signal }) => (signal.aborted ? 0 : click.at), { onTimeout: () => null }),
    )
    is<Click>()(keyed.sum('at'))
    keyed.sum('bytes')
    keyed.min('url')
    keyed.max('at')
    keyed.minBy('at')
    keyed.maxBy('at')
    keyed.reduce((a, b) => (b.at > a.at ? b : a))
    const pairs = clicks.map((click): [string, number] => [click.url, 1]).keyBy(([url]) => url)
    pairs.sum(1)
    pairs.sum(0) // refused
    is<WindowResult<string, number>>()(
      env
        .from(elements<[string, number]>([]))
        .keyBy(([word]) => word)
        .window(windows.global())
        .max(1),
    )
    is<Click>()(clicks.union(...[clicks, clicks]))
    is<Click>()(clicks.union())
    clicks
      .keyBy((click) => [click.user, click.price])
      .window(windows.global())
      .count()
    keyed.sum('url') // refused
    keyed.sum('price') // refused
    clicks.keyBy((click) => click) // refused
    clicks.keyBy((click) => click.price) // refused
    clicks.flatMap((click) => click.url) // refused

    const windowed = keyed.window(windows.sliding(args.size, '1s', { offset: '-1ms' }), {
      lateOutput: late,
      allowedLateness: '1m',
      early: triggers.every('1s'),
    })
    is<WindowResult<string, number>>()(windowed.count())
    is<Click>()(windowed.count().sideOutput(late))
    is<WindowResult<string, bigint>>()(windowed.sum('bytes'))
    is<WindowResult<string, number>>()(windowed.sum((click) => click.price ?? 0))
    is<WindowResult<string, string>>()(windowed.min('url'))
    is<WindowResult<string, Date>>()(windowed.max((click) => new Date(click.at)))
    is<WindowResult<string, Click>>()(windowed.reduce((a) => a))
    is<WindowResult<string, number>>()(windowed.aggregate(mean))
    is<WindowResult<string, number>>()(
      windowed.aggregate({ create: () => 0, add: (n, click) => n + click.at, merge: (a, b) => a + b }),
    )
    is<WindowResult<string, number>>()(
      windowed.aggregate({
        create: () => new Set<string>(),
        add: (urls, click) => urls.add(click.url),
        result: (urls) => urls.size,
      }),
    )
    is<string>()(windowed.process((all, { key, end }) => [`${key} ${end} ${all.length}`]))
    keyed.window(windows.global(), { trigger: triggers.purging(triggers.count(3)) }).count()
    keyed.window(windows.session('1m'), { trigger: onUrl }).count()
    keyed.window(windows.count(3)).count()
    keyed
      .window(windows.global(), {
        trigger: {
          name: 'n',
          onRecord(click, _, context) {
            context.state = click.at
          },
        },
      })
      .count()
    clicks
      .windowAll(windows.tumbling('1d'))
      .count()
      .to(files.csvSink('out', { columns: ['start', 'value'] }))
    windows.tumbling('10 s')
    windows.tumbling('1.5h')
    windows.tumbling('soon') // refused

    is<string | number>()(
      keyed.process({
        state: {
          n: state.value({ initial: 0, ttl: '1d' }),
          seen: state.value({ initial: false }),
          last: state.value<Click>(),
          urls: state.map<string, number>(),
          all: state.list<Click>(),
        },
        *onRecord(click, { state, timers, key, output }) {
          state.n.set(state.n.get() + 1)
          state.seen.set(true)
          state.urls.set(click.url, 1)
          state.all.add(click)
          timers.atEventTime(click.at)
          output(late, click)
          yield key
        },
        onTimer: (timer, { state }) => [timer.timeMs + (state.last.get()?.at ?? 0)],
      }),
    )
    is<number>()(
      clicks.process({
        state: { held: state.list<number>() },
        open: async (task) => task.subtask,
        onRecord: (_, { state }) => state.held.get(),
      }),
    )
    is<string | number>()(
      clicks.connect(rules).process({ onLeft: (click) => [click.url], onRight: (rule) => [rule.limit] }),
    )
    is<number>()(
      keyed.connect(keyedRules).process({
        state: { limit: state.value<number>() },
        onLeft: (_, { state }) => [state.limit.get() ?? 0],
        onRight: (rule, { state }) => state.limit.set(rule.limit),
      }),
    )
    is<Click>()(
      keyed.connect(rules.broadcast()).process({
        broadcastState: { limits: state.map<string, number>() },
        *onRecord(click, { broadcastState }) {
          if (broadcastState.limits.has(click.url)) yield click
        },
        onBroadcast: (rule, { broadcastState }) => broadcastState.limits.set(rule.url, rule.limit),
      }),
    )
    is<number>()(keyed.join(keyedRules, windows.tumbling('1m'), (click, rule) => click.at + rule.limit))
    is<number>()(keyed.coGroup(keyedRules, windows.tumbling('1m'), (lefts, rights) => [lefts.length + rights.length]))
    is<number>()(
      keyed.intervalJoin(
        keyedRules,
        { from: '-2s', to: 0, leftLateOutput: late },
        (click, rule) => click.at + rule.limit,
      ),
    )
    const byLimit = rules.keyBy((rule) => rule.limit)
    keyed.join(byLimit, windows.global(), () => 0) // refused

    clicks
      .to(files.jsonLinesSink('out', { partitionBy: (click) => click.user, gzip: true }))
      .name('a')
      .setParallelism(1)
    clicks.to(files.csvSink('out', { columns: ['user'], partitionBy: ({ url }) => url }))
    clicks.to(files.textSink('out'))
    clicks.to(defineSink({ name: 's', open: () => ({ write: (click) => click.user }) }))
    clicks.to(
      defineSink({
        name: 's',
        open: () => ({ write: (click: Click) => click.user, flush: async (id) => `${id}` }),
        commit: (draft: string) => draft,
      }),
    )
    clicks.to(defineSink({ name: 's', open: async () => ({ write: (click: Click) => click.user, async flush() {} }) }))
    rules.to(testSink<Click>()) // refused
    is<{ user: string; price: number | undefined }>()(
      env.from(files.csv('a', { columns: { user: 'string', price: 'number?' } })),
    )
    is<{ id: number | string; big: bigint }>()(
      env.from(files.csv('a', { columns: { id: 'number', big: 'bigint' }, bigIntegers: 'string' })),
    )
    is<Click>()(env.from(files.json<Click>('a', { timestamps: ['at'], dateFormat: 'excel', bigIntegers: 'bigint' })))
    const partitioned = env.from(files.jsonLines<Click>('a').withFile({ year: 'number', to: 'string?', id: BigInt }))
    is<Click>()(partitioned.map(({ record }) => record))
    is<{ year: number; to: string | undefined; id: bigint }>()(partitioned.map(({ file }) => file.partitions))
    partitioned.map(({ file }) => file.partitions.month) // refused
    const rows = env.from(files.csv('a', { columns: { price: 'number' } }).withFile())
    is<number>()(rows.map(({ record }) => record.price))
    is<string | undefined>()(rows.map(({ file }) => file.partitions.month))
    is<string>()(
      env.from(
        defineSource({
          name: 'e',
          bounded: false,
          startPosition: '',
          splits: async () => [{ id: 'a', n: 1 }],
          async *read({ split, position }) {
            yield { records: [split.id + split.n], position: `${position}x` }
          },
        }),
      ),
    )
    is<number>()(
      env.from(
        defineSource({
          name: 'e',
          bounded: true,
          startPosition: 1,
          *read({ position }) {
            yield { records: [1], position: position + 1 }
          },
        }),
      ),
    )
    is<number>()(
      env.from(
        defineSource({
          name: 'e',
          bounded: true,
          *read() {
            yield { records: [1], timestampsMs: [1], watermarkMs: 1 }
          },
        }),
      ),
    )
    clicks.print('p')
    return clicks.collect('clicks')
  },
)

const [input, output] = [testSource<Click>(), testSink<Click>()]
await (
  await startJob(job, {
    replace: { input, output, other: elements([1]), ranges: sequence(1, 2), file: files.csvSink<Click>('a') },
  })
).advanceTime('1s')
;(await runJob((env) => env.from(input).to(output))).collected<Click>()
