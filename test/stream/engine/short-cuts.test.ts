import { elements, sideOutput, triggers, windows } from 'millrace'
import { runJob, testSource } from 'millrace/testing'
import { describe, expect, test } from 'vitest'
import { encodingSink } from '../../../lib/stream/engine/encoding-sink.js'
import { clusterOf } from './cluster.js'

describe('a window count', () => {
  const late = sideOutput('late')
  const BALLAST = 'ballast that a count has no use for'

  async function run(options, readsLate = false) {
    const input = testSource()
    let sent = ''
    const carry = (frame, deliver) => {
      sent += Buffer.from(frame.bytes).toString()
      deliver()
    }
    const build = (env) => {
      const keyed = env.from(input).keyBy(({ user }) => [user, 1])
      const counts = keyed.window(windows.tumbling(10), { lateOutput: late, ...options }).count()
      counts.collect()
      if (readsLate) counts.sideOutput(late).collect('late')
    }
    const { cluster, deploy } = clusterOf(build, { carry })
    await deploy(2)
    for (const user of 'abcdefa') await input.sendAt(1, { user, BALLAST })
    await input.watermark(20)
    await input.sendAt(2, { user: 'a', BALLAST })
    await input.end()
    await cluster.finish()
    const counts = cluster.collected('result').map(({ key, value }) => `${key} ${value}`)
    expect(counts.sort()).toEqual(['a,1 2', 'b,1 1', 'c,1 1', 'd,1 1', 'e,1 1', 'f,1 1'])
    return { sent, late: cluster.collected('late') }
  }

  test('is sent only keys', async () => {
    expect((await run({})).sent).not.toContain(BALLAST)
  })

  test('is sent whole records if late ones are read, or a trigger may look at them', async () => {
    expect((await run({}, true)).late).toEqual([{ user: 'a', BALLAST }])
    expect((await run({ trigger: triggers.eventTime() })).sent).toContain(BALLAST)
  })
})

test('a sink that needs no copies gets each running total as it was, though its writes wait', async () => {
  const written = []
  const write = async (record) => void written.push(JSON.stringify(record))
  const sink = encodingSink({ name: 'slow', open: () => ({ write }) })
  await runJob((env) =>
    env
      .from(elements([0]))
      .keyBy(() => 0)
      .process({
        *onRecord() {
          for (const total = { n: 1 }; total.n <= 3; total.n++) yield total
        },
      })
      .to(sink),
  )
  expect(written).toEqual(['{"n":1}', '{"n":2}', '{"n":3}'])
})

test('a sink made from one that needs no copies, with a writer of its own, may keep its records', async () => {
  const kept = []
  const encoding = encodingSink({ name: 'encoding', open: () => ({ write() {} }) })
  await runJob((env) =>
    env
      .from(elements([{ n: 1 }, { n: 1 }, { n: 1 }]))
      .keyBy(() => 0)
      .sum('n')
      .to({ ...encoding, open: () => ({ write: (record) => kept.push(record) }) }),
  )
  expect(kept).toEqual([{ n: 1 }, { n: 2 }, { n: 3 }])
})
