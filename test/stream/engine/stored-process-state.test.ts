import { readFileSync } from 'node:fs'
import { state } from 'millrace'
import { testSink, testSource } from 'millrace/testing'
import { expect, test } from 'vitest'
import { clusterOf } from './cluster.js'

// The fixture holds what version 1 stored at parallelism 2 and time 0, after the record 'a'. It is never written again.
const FIXTURE = new URL('../../fixtures/formats/process-state-v1.json', import.meta.url)

function build(env, source, sink) {
  const rows = env.from(source).uid('rows')
  const operator = rows.global().process({
    state: { seen: state.list() },
    onRecord(row, { state: { seen } }) {
      seen.add(row)
      return [['operator', seen.get()]]
    },
  })
  const broadcast = rows
    .filter((row) => row === 'b')
    .connect(rows.filter((row) => row === 'a').broadcast())
    .process({
      broadcastState: { last: state.value(), all: state.list(), lengths: state.map() },
      onRecord: (_, { broadcastState: { last, all, lengths } }) => [
        ['broadcast', last.get(), all.get(), lengths.entries()],
      ],
      onBroadcast(row, { broadcastState: { last, all, lengths } }) {
        last.set(row)
        all.add(row)
        lengths.set(row, row.length)
      },
    })
  const expiring = rows
    .keyBy(() => 'key')
    .process({
      state: { list: state.list({ ttl: 100 }), map: state.map({ ttl: 100 }) },
      onRecord(row, { state: { list, map }, timers }) {
        if (row !== 'a') return
        list.add(row)
        map.set(row, 1)
        for (const timeMs of [50, 150]) timers.atProcessingTime(timeMs)
      },
      onTimer: ({ timeMs }, { state: { list, map } }) => [['timer', timeMs, list.get(), map.entries()]],
    })
  operator.uid('operator').union(broadcast.uid('broadcast'), expiring.uid('expiring')).to(sink)
}

test('operator state, broadcast state, times to live and wall-clock timers of version 1 still restore', async () => {
  const [source, sink] = [testSource(), testSink()]
  const { cluster, clock, deploy } = clusterOf((env) => build(env, source, sink))
  const pieces = JSON.parse(readFileSync(FIXTURE, 'utf8'))
  cluster.stored = new Map(
    pieces.map((piece, index) => [index, { ...piece, bytes: Buffer.from(piece.bytes, 'base64') }]),
  )
  cluster.checkpointId = 1
  await source.send('a')
  await source.send('b')
  await deploy(3)
  do await cluster.settle()
  while (clock.step(200))
  await cluster.close()

  expect(sink.records.toSorted()).toEqual([
    ['broadcast', 'a', ['a'], [['a', 1]]],
    ['operator', ['a', 'b']],
    ['timer', 150, [], []],
    ['timer', 50, ['a'], [['a', 1]]],
  ])
})
