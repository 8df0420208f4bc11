// Prerequisites: jdk, flink
import fc from 'fast-check'
import { defineJob, type Environment, type Stream, sequence } from 'millrace'
import { expect, test } from 'vitest'
import { defaultMaxParallelism, keyGroupOfHash, subtaskOfKeyGroup } from '../../../lib/core/graph/key-groups.js'
import { planJob } from '../../../lib/core/graph/plan.js'
import { parseJobSettings } from '../../../lib/core/settings/job-settings.js'
import { hashCode } from '../../../lib/stream/engine/keys.js'
import { compileJob } from '../../../lib/stream/sdk/compile.js'
import { askFlink } from './ask-flink.js'
import { SEED } from './seed.js'

const sample = <T>(arbitrary: fc.Arbitrary<T>, numRuns: number) => fc.sample(arbitrary, { seed: SEED, numRuns })
const between = (min: number, max: number) => fc.integer({ min, max })
const sometimes = <T>(arbitrary: fc.Arbitrary<T>) =>
  fc.oneof({ weight: 4, arbitrary: fc.constant(undefined) }, { weight: 1, arbitrary })

const keyOf = (type: string, keys: fc.Arbitrary<unknown>) => keys.map((key) => ({ type, key, text: String(key) }))
const keys = fc.oneof(
  keyOf('string', fc.string({ unit: 'grapheme' })),
  keyOf('int', fc.integer()),
  keyOf(
    'long',
    fc.maxSafeInteger().filter((key) => (key | 0) !== key),
  ),
  keyOf('bigint', fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n })),
  keyOf('double', fc.double({ noNaN: true, noInteger: true })),
  keyOf('boolean', fc.boolean()),
  fc.string().map((text) => ({ type: 'list', key: [text, text.length], text })),
)
const scales = fc
  .oneof(fc.constant(128), between(1, 32_768))
  .chain((maxParallelism) => between(1, maxParallelism).map((parallelism) => ({ parallelism, maxParallelism })))

test('keys go to the same key groups and subtasks', async () => {
  const samples = sample(fc.tuple(keys, scales), 5000)
  const places = samples.map(([{ key }, { parallelism, maxParallelism }]) => {
    const keyGroup = keyGroupOfHash(hashCode(key), maxParallelism)
    const subtask = subtaskOfKeyGroup(keyGroup, parallelism, maxParallelism)
    return { keyGroup, subtask, defaultMaxParallelism: defaultMaxParallelism(parallelism) }
  })
  const questions = samples.map(([{ type, text }, scale]) => ({ type, text, ...scale }))
  const answers = await askFlink('keys', questions)
  for (const [index, place] of places.entries()) expect(place, JSON.stringify(questions[index])).toEqual(answers[index])
})

const INPUT_COUNTS = { source: 0, map: 1, keyed: 1, union: 2, connect: 2, sink: 1 }

const feed = fc.record({
  back: fc.constantFrom(1, 1, 1, 2, 3),
  route: sometimes(fc.constantFrom('rebalance', 'rescale', 'broadcast', 'global')),
})
const drafts = fc.record({
  kind: fc.constantFrom('source', 'map', 'map', 'map', 'map', 'keyed', 'union', 'connect'),
  feeds: fc.tuple(feed, feed),
  parallelism: sometimes(between(1, 5)),
  group: sometimes(fc.constantFrom('default', 'red', 'blue')),
  chaining: sometimes(fc.constantFrom('head', 'never')),
})

const graphs = fc
  .record({
    parallelism: between(1, 4),
    chaining: between(0, 9).map((tenth) => tenth !== 5),
    drafts: fc.array(drafts, { minLength: 2, maxLength: 10 }),
  })
  .map(({ drafts, ...graph }) => {
    const nodes = drafts.map(({ feeds, ...draft }, id) => {
      const kind = id === 0 ? 'source' : draft.kind
      const inputs = feeds.map(({ back, route }) => ({ from: Math.max(id - back, 0), route }))
      return { ...draft, kind, inputs: inputs.slice(0, INPUT_COUNTS[kind]) }
    })
    const read = new Set(nodes.flatMap((node) => node.inputs.map((input) => input.from)))
    const sinks = [...nodes.keys()].filter((id) => !read.has(id)).map((from) => ({ kind: 'sink', inputs: [{ from }] }))
    return { ...graph, nodes: [...nodes, ...sinks] }
  })

function addNode(env: Environment, kind: string, [first, second]: Stream<number>[]) {
  if (kind === 'source') return env.from(sequence(0, 9))
  if (kind === 'sink') return first.print()
  if (kind === 'keyed') return first.keyBy((value) => value).reduce((a, b) => a + b)
  if (kind === 'union') return first.union(second).map((value) => value)
  if (kind === 'map') return first.map((value) => value)
  // A union of one is a plain stream, so a broadcast input needs no broadcast state.
  return first.connect(second.union()).process({ onLeft: (value) => [value], onRight: (value) => [value] })
}

function layOut(graph) {
  const job = defineJob('graph', (env) => {
    env.setParallelism(graph.parallelism)
    if (!graph.chaining) env.disableChaining()
    const streams = []
    for (const { kind, inputs, parallelism, group, chaining } of graph.nodes) {
      const fed = inputs.map(({ from, route }) => (route ? streams[from][route]() : streams[from]))
      const node = addNode(env, kind, fed).name(`op${streams.length}`)
      if (parallelism) node.setParallelism(parallelism)
      if (group) node.slotSharingGroup(group)
      if (chaining === 'head') node.startNewChain()
      if (chaining === 'never') node.disableChaining()
      streams.push(node)
    }
  })
  const { jobGraph, slots } = planJob(compileJob(job, []).graph, parseJobSettings({}))
  const members = jobGraph.vertices.map(({ name }) => name.split(' → ').sort().join('+'))
  return {
    chains: jobGraph.vertices.map(({ id, parallelism }) => `${members[id]} x${parallelism}`).sort(),
    exchanges: jobGraph.edges
      .map(({ from, to, partitioning }) => `${members[from]} ${partitioning.toUpperCase()} ${members[to]}`)
      .sort(),
    slots,
  }
}

test('graphs get the same chains, exchanges and slots', async () => {
  const questions = sample(graphs, 300)
  const answers = await askFlink<ReturnType<typeof layOut>>('graphs', questions)
  for (const [index, graph] of questions.entries()) expect(layOut(graph), JSON.stringify(graph)).toEqual(answers[index])

  const exchanges = new Set(answers.flatMap((answer) => answer.exchanges.map((exchange) => exchange.split(' ')[1])))
  expect([...exchanges].sort()).toEqual(['BROADCAST', 'FORWARD', 'GLOBAL', 'HASH', 'REBALANCE', 'RESCALE'])
  expect(answers.some(({ chains }) => chains.some((chain) => chain.split('+').length > 2))).toBe(true)
  expect(answers.some(({ slots }) => slots > 5)).toBe(true)
})
