import { state, triggers, windows } from 'millrace'

const lateness = { allowedLateness: 4 }
const sum = (a, b) => ({ ...a, n: a.n + b.n })
const sorted = (records) => records.map(({ n }) => n).sort((a, b) => a - b)

/** One job for each kind of state. Each takes two keyed streams of `{ key, n }`. */
export const statefulJobs = {
  sum: (rows) => rows.sum('n'),
  tumbling: (rows) => rows.window(windows.tumbling(10), lateness).reduce(sum),
  sliced: (rows) => rows.window(windows.sliding(12, 5), lateness).sum('n'),
  sliding: (rows) => rows.window(windows.sliding(12, 5)).process((all, { key, start }) => [[key, start, sorted(all)]]),
  session: (rows) => rows.window(windows.session(4), lateness).count(),
  early: (rows) => rows.window(windows.tumbling(20), { early: triggers.every(3) }).max('n'),
  count: (rows) => rows.window(windows.count(3, { slide: 2 })).sum('n'),
  global: (rows) => rows.window(windows.global()).count(),
  join: (rows, others) => rows.join(others, windows.tumbling(10), (a, b) => [a.n, b.n]),
  intervalJoin: (rows, others) => rows.intervalJoin(others, { from: -3, to: 5 }, (a, b) => [a.n, b.n]),
  process: (rows) =>
    rows.process({
      state: { last: state.value({ ttl: '1h' }), waiting: state.list(), seen: state.map() },
      onRecord({ n }, { state: { last, waiting, seen }, timers, timestampMs }) {
        const before = last.get()
        last.set(n)
        waiting.add(n)
        seen.set(n % 3, new Date(timestampMs))
        timers.atEventTime(timestampMs + 6)
        return [[n, before]]
      },
      *onTimer({ timeMs }, { key, state: { waiting, seen } }) {
        yield [key, timeMs, waiting.get(), seen.entries()]
        waiting.clear()
      },
    }),
}

/** Feeds both inputs of such a job from one source, so that the order of their records is fixed. */
export function buildStateful(env, source, name, end = (results) => results.collect(name)) {
  const rows = env.from(source).uid('rows')
  const half = (parity) => rows.filter(({ n }) => n % 2 === parity).setParallelism(1)
  const keyed = (stream) => stream.keyBy(({ key }) => key)
  const job = statefulJobs[name]
  const results = job.length === 2 ? job(keyed(half(0)), keyed(half(1))) : job(keyed(rows))
  end(results.uid(name))
}

export const inAnyOrder = (records) => records.map((record) => JSON.stringify(record)).sort()
