import { defineSource, windows } from 'millrace'

const timed = defineSource({
  name: 'timed',
  bounded: true,
  replayable: true,
  read: () => Array.from({ length: 80 }, (_, n) => ({ records: [n], timestampsMs: [n], watermarkMs: n })),
})

/** The job of `in-flight-v1.json`, which was stopped with a window half fired and records queued at two operators. */
export function inFlightJob(env, slow) {
  env
    .from(timed)
    .keyBy((n) => n % 8)
    .window(windows.tumbling(16))
    .count()
    .mapAsync(slow.call, { concurrency: 1 })
    .map(({ start, key, value }) => `${start / 16} ${key} ${value}`)
    .to(slow.fastSink())
}
