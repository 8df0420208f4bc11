import fc from 'fast-check'
import { defineJob, elements, sequence } from 'millrace'
import { describe, expect, test } from 'vitest'
import { defaultMaxParallelism, keyGroupRange, subtaskOfKeyGroup } from '../../../lib/core/graph/key-groups.js'
import { planJob } from '../../../lib/core/graph/plan.js'
import { checkStreamGraph, fingerprint } from '../../../lib/core/graph/stream-graph.js'
import { parseJobSettings } from '../../../lib/core/settings/job-settings.js'
import { compileJob } from '../../../lib/stream/sdk/compile.js'

const same = (it) => it
const graphOf = (build) => compileJob(defineJob('job', build), []).graph
const planOf = (build, settings = {}, overrides = {}) => planJob(graphOf(build), parseJobSettings(settings), overrides)
const tasksOf = (...args) =>
  planOf(...args).jobGraph.vertices.map(({ name, parallelism }) => `${name} [${parallelism}]`)
const numbers = (env) => env.from(sequence(1, 9)).name('in')

describe('chaining', () => {
  test.each([
    ['joins neighbours', (env) => numbers(env).map(same).filter(same).print(), ['in → map → filter → print [1]']],
    ['stops at keyBy', (env) => numbers(env).keyBy(same).reduce(same).print(), ['in [1]', 'reduce → print [1]']],
    ['stops at a rebalance', (env) => numbers(env).rebalance().print(), ['in [1]', 'print [1]']],
    ['stops at a change of parallelism', (env) => numbers(env).print().setParallelism(2), ['in [1]', 'print [2]']],
    ['stops at a union', (env) => numbers(env).union(numbers(env)).print(), ['in [1]', 'in [1]', 'print [1]']],
    [
      'stops at another group',
      (env) => numbers(env).map(same).slotSharingGroup('g').print(),
      ['in [1]', 'map → print [1]'],
    ],
    ['can start anew', (env) => numbers(env).map(same).startNewChain().print(), ['in [1]', 'map → print [1]']],
    [
      'can leave one out',
      (env) => numbers(env).map(same).disableChaining().print(),
      ['in [1]', 'map [1]', 'print [1]'],
    ],
    ['can be off for the job', (env) => numbers(env.disableChaining()).print(), ['in [1]', 'print [1]']],
  ])('%s', (_name, build, tasks) => {
    expect(tasksOf(build)).toEqual(tasks)
  })

  test('can be off by a setting', () => {
    expect(tasksOf((env) => numbers(env).print(), { 'pipeline.operator-chaining.enabled': 'false' })).toHaveLength(2)
  })
})

test('parallelism comes from the operator, then a rescale, then the job, then the settings', () => {
  const build = (jobLevel) => (env) =>
    numbers(jobLevel ? env.setParallelism(jobLevel) : env)
      .print()
      .setParallelism(2)
  const settings = { 'parallelism.default': '3' }
  expect(tasksOf(build(), settings)).toEqual(['in [3]', 'print [2]'])
  expect(tasksOf(build(4), settings)).toEqual(['in [4]', 'print [2]'])
  expect(tasksOf(build(4), settings, { parallelism: 5 })).toEqual(['in [5]', 'print [2]'])
})

test('each group needs as many slots as its widest task, and TaskManagers round up', () => {
  const plan = planOf(
    (env) => numbers(env).map(same).setParallelism(2).slotSharingGroup('heavy').print().setParallelism(4),
    {
      'parallelism.default': '3',
      'taskmanager.numberOfTaskSlots': '2',
    },
  )
  expect([plan.slots, plan.taskManagers]).toEqual([7, 4])
  expect(plan.placement.slots.map((slot) => [slot.taskManager, slot.slotSharingGroup, slot.subtasks.length])).toEqual([
    [0, 'default', 1],
    [0, 'default', 1],
    [1, 'default', 1],
    [1, 'heavy', 2],
    [2, 'heavy', 2],
    [2, 'heavy', 1],
    [3, 'heavy', 1],
  ])
})

test('a rescale edge leaves no subtask unconnected', () => {
  const width = fc.integer({ min: 1, max: 20 })
  fc.assert(
    fc.property(width, width, (from, to) => {
      const { subtasks } = planOf((env) =>
        numbers(env).setParallelism(from).rescale().print().setParallelism(to),
      ).executionGraph
      const read = subtasks
        .flatMap(({ inputs }) => inputs)
        .flatMap(({ first, last }) => Array.from({ length: last - first + 1 }, (_, i) => first + i))
      expect(read).toHaveLength(Math.max(from, to))
      expect(new Set(read).size).toBe(from)
    }),
    { seed: 8 },
  )
})

test("every key group lies in its owner's range and no other", () => {
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 300 }), fc.nat(500), fc.nat(), (parallelism, extra, pick) => {
      const max = parallelism + extra
      const group = pick % max
      const owners = Array.from({ length: parallelism }, (_, subtask) => subtask).filter((subtask) => {
        const { first, last } = keyGroupRange(subtask, parallelism, max)
        return first <= group && group <= last
      })
      expect(owners).toEqual([subtaskOfKeyGroup(group, parallelism, max)])
    }),
    { seed: 9, numRuns: 300 },
  )
  expect([1, 85, 86, 30_000].map(defaultMaxParallelism)).toEqual([128, 128, 256, 32_768])
})

test('AUTOMATIC mode is BATCH only when every source is bounded', () => {
  const endless = (env) => env.from({ name: 'endless', bounded: false, read: () => [] }).print()
  const automatic = { 'execution.runtime-mode': 'automatic' }
  expect(planOf((env) => numbers(env).print(), automatic).runtimeMode).toBe('BATCH')
  expect(planOf(endless, automatic).runtimeMode).toBe('STREAMING')
  expect(() => planOf(endless, { 'execution.runtime-mode': 'BATCH' })).toThrow('source "endless" is unbounded')
})

test('parallelism cannot exceed the key groups', () => {
  expect(() => planOf((env) => numbers(env.setMaxParallelism(4)).print(), { 'parallelism.default': '5' })).toThrow(
    'has parallelism 5, but the job has only 4 key groups',
  )
})

test('a fingerprint survives JSON and the order of properties, but not a change', () => {
  const graph = graphOf((env) => env.from(elements([1])).print())
  const reordered = JSON.parse(JSON.stringify(Object.fromEntries(Object.entries(graph).reverse())))
  expect(fingerprint(reordered)).toBe(fingerprint(graph))
  expect(fingerprint({ ...graph, chaining: false })).not.toBe(fingerprint(graph))
})

test.each([
  [{ edges: [{ from: 1, to: 0, input: 0 }] }, 'impossible edge'],
  [{ edges: [{ from: 0, to: 5, input: 0 }] }, 'impossible edge'],
  [{ edges: [] }, 'wrong inputs for sink "print"'],
])('a graph that no builder makes is refused: %#', (change, message) => {
  expect(() => checkStreamGraph({ ...graphOf((env) => numbers(env).print()), ...change })).toThrow(message)
})
