import { setTimeout as sleep } from 'node:timers/promises'
import { onTestFinished, vi } from 'vitest'
import { sumPassedOver } from '../../../lib/core/protocol/passed-over.js'
import { clusterOf } from '../engine/cluster.js'

export const watch = 2

/** What a cluster's sources have passed over, by the first words of each reason. */
export function passedOverIn(cluster) {
  const all = sumPassedOver(...cluster.metrics().flatMap(({ operators }) => operators.map((each) => each.passedOver)))
  return Object.fromEntries(all.map(({ reason, count }) => [reason.split(' ').slice(0, 4).join(' '), count]))
}

/** Runs a job on a source with `watch`, and knows when that has nothing more to do. Its records are collected. */
export function watcherOf(source, more = (_stream, _env) => {}, settings = {}) {
  const listings = []
  let subtasks = 1
  /** Rises as a read begins, and as it ends. */
  let reads = 0
  let readsOpen = 0
  /** Holds each read after so many records, until it is resumed. */
  let pause: { after: number; resumed: Promise<void>; reached?: true } | undefined
  const observed = {
    ...source,
    async splits(context) {
      const splits = await source.splits(context)
      listings[context.subtask] = (listings[context.subtask] ?? 0) + 1
      return splits
    },
    async *read(context) {
      let records = 0
      reads++
      readsOpen++
      try {
        for await (const batch of source.read(context)) {
          yield batch
          records += batch.records.length
          if (pause && records >= pause.after) await Object.assign(pause, { reached: true }).resumed
        }
      } finally {
        readsOpen--
        reads++
      }
    },
  }
  const { cluster, clock, deploy } = clusterOf(
    (env) => {
      const stream = env.from(observed).uid('files')
      stream.collect()
      more(stream, env)
    },
    { settings },
  )
  onTestFinished(() => cluster.close())
  async function until(done: () => unknown) {
    while (!done()) {
      clock.step(clock.nowMs() + source.discoverEveryMs)
      await cluster.settle()
      await sleep(0)
    }
  }
  const watcher = {
    cluster,
    until,
    warnings: cluster.warnings,
    passedOver: () => passedOverIn(cluster),
    records: () => cluster.collected('result'),
    /** From the latest checkpoint, if there is one. */
    async start(parallelism = subtasks) {
      subtasks = parallelism
      await deploy(parallelism)
      return watcher
    },
    async stop() {
      await cluster.checkpoint('suspend')
      await cluster.close()
    },
    /** Goes on until several listings in a row have found nothing to read, and gives all the records so far. */
    async caughtUp() {
      for (let before = -1; before !== reads || readsOpen > 0; ) {
        before = reads
        listings.length = 0
        await until(() => Array.from({ length: subtasks }).every((_, subtask) => listings[subtask] >= 4))
      }
      await cluster.checkpoint('periodic')
      return watcher.records()
    },
    /** The same, as if every file had been left alone for that long. */
    async caughtUpAfter(ms: number) {
      const { now } = Date
      const later = vi.spyOn(Date, 'now').mockImplementation(() => now() + ms)
      return watcher.caughtUp().finally(() => later.mockRestore())
    },
    /** Call it before `start`. It gives what waits for the pause, and what ends it. */
    pauseAfter(after: number) {
      let resume: () => void
      pause = { after, resumed: new Promise((resolve) => (resume = resolve)) }
      return {
        reached: () => until(() => pause.reached),
        resume() {
          pause = undefined
          resume()
        },
      }
    },
  }
  return watcher
}
