import { defineSink, defineSource, sequence, windows } from 'millrace'
import { expect, test } from 'vitest'
import { clusterOf } from './cluster.js'

/** Takes nothing until it is released. */
function gate() {
  const written = []
  let release
  const released = new Promise((resolve) => {
    release = resolve
  })
  const write = async (record) => {
    await released
    written.push(record)
  }
  return { sink: defineSink({ name: 'gate', open: () => ({ write }) }), written, release }
}

const emittedBy = (cluster, nodeId) =>
  cluster
    .metrics()
    .flatMap((task) => task.operators)
    .reduce((sum, operator) => sum + (operator.nodeId === nodeId ? operator.recordsOut : 0), 0)

test('a sink that waits stops the source, through every exchange', async () => {
  const { sink, written, release } = gate()
  const { cluster, deploy } = clusterOf((env) =>
    env
      .from(sequence(0, 99_999))
      .rebalance()
      .map((n) => n)
      .keyBy((n) => n % 7)
      .to(sink),
  )
  await deploy(2)
  await cluster.settle()
  expect(emittedBy(cluster, 0)).toBeLessThan(50_000)
  release()
  await cluster.finish()
  expect(new Set(written).size).toBe(100_000)
})

test('a source is not asked for more meanwhile', async () => {
  const { sink } = gate()
  let batches = 0
  const endless = defineSource({
    name: 'endless',
    bounded: false,
    *read() {
      while (true) yield { records: [batches++] }
    },
  })
  const { cluster, deploy } = clusterOf((env) => env.from(endless).to(sink))
  await deploy(1)
  await cluster.settle()
  expect(batches).toBe(2)
  await cluster.close()
})

test('an async sink gets its records one at a time, in order', async () => {
  const { sink, written, release } = gate()
  const { cluster, deploy } = clusterOf((env) =>
    env
      .from(sequence(0, 2))
      .flatMap((n) => [n * 2, n * 2 + 1])
      .to(sink),
  )
  await deploy(1)
  release()
  await cluster.finish()
  expect(written).toEqual([0, 1, 2, 3, 4, 5])
})

test.each([
  ['windows', (keyed) => keyed.window(windows.global()).count()],
  ['final values', (keyed) => keyed.reduce((n) => n)],
])('a flood of %s waits for it too', async (_name, aggregate) => {
  const { sink, written, release } = gate()
  const settings = { 'execution.runtime-mode': 'BATCH' }
  const { cluster, deploy } = clusterOf((env) => aggregate(env.from(sequence(1, 5000)).keyBy((n) => n)).to(sink), {
    settings,
  })
  await deploy(1)
  await cluster.settle()
  expect(emittedBy(cluster, 1)).toBe(1)
  release()
  await cluster.finish()
  expect(written).toHaveLength(5000)
})
