import fc from 'fast-check'
import { expect, test } from 'vitest'
import { planJob } from '../../lib/core/graph/plan.js'
import { parseJobSettings } from '../../lib/core/settings/job-settings.js'
import { drawingOf, LEVELS } from '../../lib/dashboard/model/drawings.js'
import { layOut } from '../../lib/dashboard/model/layout.js'
import { hostsOf } from '../../lib/dashboard/model/slots.js'

function planOf(parallelism: number, edges: object[], kinds = ['source', 'operator', 'sink']) {
  const nodes = kinds.map((kind, id) => ({ id, uid: `${id}`, name: kind, kind, chaining: 'always', state: [] }))
  const graph = { version: 1, name: 'job', chaining: true, parallelism, nodes, edges }
  return planJob(graph, parseJobSettings({ 'taskmanager.numberOfTaskSlots': '2' }))
}

const KEYED = [
  { from: 0, to: 1, input: 0 },
  { from: 1, to: 2, input: 0, partitioning: 'hash', sideOutput: 'late' },
]

test('each level has its own nodes and edges', () => {
  const plan = planOf(3, KEYED)
  const [stream, job, execution, physical] = Object.keys(LEVELS).map((level) =>
    drawingOf(level, plan, hostsOf(plan, [])),
  )
  expect(stream.edges.map(({ label }) => label)).toEqual([undefined, 'late, hash'])
  expect(job.nodes).toMatchObject([
    { title: 'source → operator', detail: '×3', hasInput: false, scope: { nodeIds: [0, 1] } },
    { title: 'sink', hasOutput: false },
  ])
  expect([execution.nodes.length, execution.edges.length]).toEqual([6, 9])
  expect(execution.edges.filter(({ isRemote }) => isRemote)).toEqual([])
  const remote = physical.edges.filter(({ isRemote }) => isRemote).map(({ from, to }) => `${from}>${to}`)
  expect(remote).toEqual(['0.2>1.0', '0.2>1.1', '0.0>1.2', '0.1>1.2'])
})

test('slots go with the container that reports them, whatever was planned', () => {
  const tasks = ['a_01_1', 'a_01_2', 'a_01_2'].map((containerId, subtask) => ({ vertexId: 0, subtask, containerId }))
  expect(hostsOf(planOf(3, KEYED), tasks)).toMatchObject([
    { name: 'TaskManager 01_1', slots: [{ slot: 0 }] },
    { name: 'TaskManager 01_2', slots: [{ slot: 1 }, { slot: 2 }] },
  ])
})

test('a level with too many edges is not drawn, while the job graph still is', () => {
  expect(drawingOf('execution', planOf(30, KEYED), [])).toBeUndefined()
  expect(drawingOf('job', planOf(30, KEYED), []).nodes).toHaveLength(2)
})

test('in any graph, nodes lie apart and on the canvas, and every edge has a path', () => {
  const input = fc.record({ back: fc.nat(3), partitioning: fc.constantFrom(undefined, 'hash', 'rescale') })
  const inputs = fc.array(fc.array(input, { minLength: 1, maxLength: 2 }), { minLength: 1, maxLength: 4 })
  const choices = [fc.constantFrom(...Object.keys(LEVELS)), fc.constantFrom('LR', 'TB'), fc.integer({ min: 1, max: 3 })]
  fc.assert(
    fc.property(inputs, ...choices, (inputsOf, level, direction, parallelism) => {
      const edges = inputsOf.flatMap((each, index) =>
        each.map(({ back, partitioning }) => ({
          from: Math.max(0, index - back),
          to: index + 1,
          input: 0,
          partitioning,
        })),
      )
      const plan = planOf(parallelism, edges, ['source', ...inputsOf.slice(1).map(() => 'operator'), 'sink'])
      const layout = layOut(drawingOf(level, plan, hostsOf(plan, [])), direction)
      const boxes = layout.nodes.map(({ box }) => box)
      for (const a of boxes) {
        const touching = boxes.filter((b) => Math.abs(a.left - b.left) < a.width && Math.abs(a.top - b.top) < a.height)
        expect(touching).toHaveLength(1)
        const margins = [a.left, a.top, layout.width - a.left - a.width, layout.height - a.top - a.height]
        expect(Math.min(...margins)).toBeGreaterThanOrEqual(0)
      }
      for (const { path } of layout.edges) expect(path).toMatch(/^M[\d., C]+$/)
    }),
    { seed: 1, numRuns: 30 },
  )
})
