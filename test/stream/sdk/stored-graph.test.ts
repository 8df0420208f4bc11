import { readFileSync } from 'node:fs'
import { defineJob, elements, files, sequence, sideOutput, socket, state, triggers, windows } from 'millrace'
import { dynamoDbSink } from 'millrace/dynamodb'
import { kafkaSink, kafkaSource } from 'millrace/kafka'
import { kinesisSink, kinesisSource } from 'millrace/kinesis'
import { sqsSink, sqsSource } from 'millrace/sqs'
import { expect, test } from 'vitest'
import { fingerprint, structureOf } from '../../../lib/core/graph/stream-graph.js'
import { compileJob } from '../../../lib/stream/sdk/compile.js'

// A stored bundle builds its graph with the SDK of whichever release runs it. Another default name would fail a running
// job at its next handover, and another uid or layout would part a savepoint from its job. So the fixture, which is
// what version 1 built, is never written again.
const FIXTURE = new URL('../../fixtures/formats/stream-graph-v1.json', import.meta.url)

const same = (it) => it
const kafka = { brokers: '127.0.0.1:1', topic: 'a' }

function sources(env) {
  const [first, ...others] = [
    elements([1]),
    sequence(1, 2),
    socket('127.0.0.1:1'),
    ...[files.text, files.jsonLines, files.csv].flatMap((read) => [read('in'), read('in', { watch: '1s' })]),
    kafkaSource(kafka),
    kafkaSource({ ...kafka, bounded: true }),
    kinesisSource({ stream: 'a' }),
    sqsSource({ queue: 'a' }),
  ].map((source) => env.from(source))
  return first.union(...others)
}

function stateful(rows) {
  const keyed = rows.keyBy(same)
  const late = sideOutput('late')
  const tumbling = keyed.window(windows.tumbling('1m', { offset: '1s' }), { allowedLateness: '1s', lateOutput: late })
  const counts = tumbling.count()
  const every = { value: state.value(), list: state.list({ ttl: '1h' }), map: state.map() }
  return [
    keyed.reduce(same),
    ...['sum', 'min', 'max', 'minBy', 'maxBy'].map((fold) => keyed[fold]('n')),
    counts,
    counts.sideOutput(late).keyBy(same).sum('n'),
    ...['sum', 'min', 'max', 'reduce', 'process'].map((fold) => tumbling[fold](same)),
    tumbling.aggregate({ create: same, add: same }),
    keyed.window(windows.sliding('1m', '1s')).count(),
    keyed.window(windows.session('1m', { time: 'processing' })).count(),
    keyed.window(windows.count(3, { slide: 2 })).count(),
    keyed.window(windows.tumbling('1m'), { early: triggers.every('1s') }).count(),
    rows.windowAll(windows.global(), { trigger: triggers.purging(triggers.count(2)) }).count(),
    keyed.join(keyed, windows.tumbling('1m'), same),
    keyed.coGroup(keyed, windows.tumbling('1m'), same),
    keyed.intervalJoin(keyed, { from: 0, to: '1m' }, same),
    keyed.process({ state: every, onRecord: same }),
    keyed.connect(keyed).process({ onLeft: same, onRight: same }),
    rows.process({ state: { list: state.list() }, onRecord: same }),
    rows.connect(rows.broadcast()).process({ broadcastState: { map: state.map() }, onRecord: same, onBroadcast: same }),
  ]
}

const job = defineJob('every step', (env) => {
  const timed = sources(env).rebalance().withEventTime({ timestampMs: same })
  const rows = timed.map(same).rescale().flatMap(same).global().filter(same).mapAsync(same)
  const [first, ...others] = stateful(rows)
  first.union(...others).print()
  rows.collect()
  const sinks = [files.textSink, files.jsonLinesSink, files.csvSink].map((write) => write('out'))
  sinks.push(kafkaSink(kafka), kinesisSink({ stream: 'a' }), sqsSink({ queue: 'a' }), dynamoDbSink({ table: 'a' }))
  for (const sink of sinks) rows.to(sink)
})

test('a job of every step builds the graph that version 1 stored', () => {
  const stored = JSON.parse(readFileSync(FIXTURE, 'utf8'))
  const { graph } = compileJob(job, [])
  expect(structureOf(graph)).toEqual(stored.graph)
  expect(fingerprint(graph)).toBe(stored.fingerprint)
})

test('it describes its state as version 2 did, or a savepoint would be refused by the code that wrote it', () => {
  const stored = JSON.parse(readFileSync(new URL('stream-graph-v2.json', FIXTURE), 'utf8'))
  // Marks follow the text of functions, which depends on what compiled them.
  const described = ({ nodes }) => nodes.map(({ uid, description }) => [uid, { ...description, marks: undefined }])
  const { graph } = compileJob(job, [])
  expect(described(graph)).toEqual(described(stored))
  expect(fingerprint(graph)).toBe(fingerprint(stored))
})
