// Both examples as one job, over input that arrives by the clock and ends only when the test lets it.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { arg, defineJob, windows } from 'millrace'
import clicks from '../../../examples/clicks.js'
import wordcount from '../../../examples/wordcount.js'

/** A replayable source whose nth record is there once `available()` exceeds n. */
const paced = (source, available: () => number) => ({
  ...source,
  startPosition: { inner: source.startPosition, index: 0 },
  async *read(context) {
    let { index } = context.position
    for await (const { records, position } of source.read({ ...context, position: context.position.inner })) {
      for (let from = 0; from < records.length; ) {
        while (available() <= index) await sleep(100, undefined, { signal: context.signal })
        const slice = records.slice(from, from + available() - index)
        from += slice.length
        index += slice.length
        const whole = from === records.length && position !== undefined
        yield { records: slice, position: whole ? { inner: position, index } : undefined }
      }
    }
  },
})

/** The two examples choose their uids without regard to each other. This puts a prefix on all that follow. */
const scoped = (prefix: string, builder) =>
  new Proxy(builder, {
    get:
      (target, method) =>
      (...args) =>
        scoped(prefix, method === 'uid' ? target.uid(prefix + args[0]) : target[method](...args)),
  })

export default defineJob(
  'recovery',
  {
    folder: arg.path('Holds the inputs, and gets the outputs'),
    startMs: arg.number('When the first record arrives'),
    rate: arg.number('Records a second, of each input'),
    holdAt: arg.number('How many records may arrive before the file "release" exists'),
    poison: arg.string('A line that fails the job').optional(),
    without: arg.choice('An example to leave out', ['clicks']).optional(),
  },
  (env, { folder, startMs, rate, holdAt, poison, without }) => {
    const path = (name: string) => join(folder, name)
    const due = () => Math.min(Math.floor(((Date.now() - startMs) / 1000) * rate), holdAt)
    const available = () => (existsSync(path('release')) ? Number.POSITIVE_INFINITY : due())
    const sources = []
    const pacedEnv = {
      from(source) {
        sources.push(env.from(paced(source, available)))
        return sources.at(-1)
      },
    }

    wordcount.build(pacedEnv, { input: path('text.txt'), output: path('words') })
    sources[0]
      .filter((line) => {
        if (line === poison) throw new Error('This line is poison.')
        return false
      })
      .name('taster')
      .print()
    if (without) return
    clicks.build(scoped('clicks/', pacedEnv), {
      input: path('clicks.jsonl'),
      output: path('windows'),
      lateOutput: path('late'),
      window: windows.tumbling('10s'),
      delay: 5_000,
      watermarks: 'per-event',
    })
  },
)
