import { defineSource, watermarks, windows } from 'millrace'
import { startJob, testSink, testSource } from 'millrace/testing'
import { expect, test } from 'vitest'

test('withEventTime behind a map stays idle while its source has nothing to read', async () => {
  const [busy, counts] = [testSource(), testSink()]
  const watched = defineSource({
    name: 'watched',
    bounded: false,
    discoverEveryMs: 60_000,
    splits: () => [{ id: 'file' }],
    read: () => [{ records: ['5'] }],
  })
  const job = await startJob((env) =>
    env
      .from(watched)
      .map(Number)
      .withEventTime({ timestampMs: (at) => at })
      .union(env.from(busy))
      .windowAll(windows.tumbling(10))
      .count()
      .to(counts),
  )
  await job.advanceTime('1s')
  await busy.watermark(9)
  expect(counts.take()).toMatchObject([{ start: 0, value: 1 }])
})

test('a watermark generator sees a record as it was before the next operator changed it', async () => {
  const [clicks, counts] = [testSource(), testSink()]
  await startJob((env) =>
    env
      .from(clicks)
      .withEventTime({
        timestampMs: ({ at }) => at,
        watermarks: watermarks.punctuated(({ user, at }) => (user === 'Mary' ? at : undefined)),
      })
      .map((click) => Object.assign(click, { user: 'hidden' }))
      .windowAll(windows.tumbling(10))
      .count()
      .to(counts),
  )
  await clicks.send({ user: 'Mary', at: 9 })
  expect(counts.take()).toMatchObject([{ start: 0, value: 1 }])
})

test.each([2, 3])('its watermark outlasts a restart, from parallelism 2 to %i', async (parallelism) => {
  const [quiet, busy, counts] = [testSource(), testSource(), testSink()]
  const job = await startJob(
    (env) =>
      env
        .from(quiet)
        .map(Number)
        .withEventTime({ timestampMs: (at) => at, watermarks: watermarks.punctuated((at) => at) })
        .union(env.from(busy))
        .windowAll(windows.tumbling(10))
        .count()
        .to(counts),
    { parallelism: 2 },
  )
  await quiet.send(100, 1000)
  await job.restart({ parallelism })
  await busy.sendAt(5, 'a')
  await busy.watermark(5000)
  expect(counts.take()).toMatchObject([{ start: 0, value: 1 }])
})
