import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { describeDrops, describeOutcome } from '../../lib/cli/views/outcome.js'
import { drawPlan } from '../../lib/cli/views/plan.js'
import { drawStatus } from '../../lib/cli/views/status.js'
import { printable } from '../../lib/cli/views/text.js'
import { duration } from '../../lib/core/figures.js'
import { planJob } from '../../lib/core/graph/plan.js'
import { parseJobSettings } from '../../lib/core/settings/job-settings.js'

const ESCAPES = 'x\u001b[2J\u009b31m\u0007\r\u202ey'
const UNPRINTABLE = /[\p{Cc}\u202e]/u

function planOf(nodes: [name: string, kind: string, extra?: object][], edges: object[], settings = {}) {
  const graph = {
    version: 1,
    name: 'job',
    chaining: true,
    nodes: nodes.map(([name, kind, extra], id) => ({
      ...{ id, uid: `${id}`, name, kind, chaining: 'always', state: [] },
      ...extra,
    })),
    edges: edges.map((edge) => ({ input: 0, ...edge })),
  }
  return drawPlan(planJob(graph, parseJobSettings(settings)))
}

describe('plan', () => {
  const wordCount = (settings: object) =>
    planOf(
      [
        ['source', 'source', { parallelism: 1, bounded: true }],
        ['tokenise', 'operator'],
        ['sum', 'operator', { state: ['reduce'] }],
        ['sink', 'sink'],
      ],
      [
        { from: 0, to: 1 },
        { from: 1, to: 2, partitioning: 'hash' },
        { from: 2, to: 3 },
      ],
      settings,
    )

  test('draws the four graphs', () => {
    expect(
      wordCount({ 'parallelism.default': '3', 'taskmanager.numberOfTaskSlots': '2' }).join('\n'),
    ).toMatchInlineSnapshot(`
      "Job "job": STREAMING, parallelism 3, 128 key groups

      StreamGraph: 4 operators
        source [1]  (bounded)
          ↓ rebalance
        tokenise [3]
          ↓ hash
        sum [3]  (stateful)
          ↓ forward
        sink [3]

      JobGraph: 3 tasks
        source [1]
          ↓ rebalance
        tokenise [3]
          ↓ hash
        sum → sink [3]

      ExecutionGraph: 7 subtasks
        source (1/1)
        tokenise (1/3)    ← source (1/1)
        tokenise (2/3)    ← source (1/1)
        tokenise (3/3)    ← source (1/1)
        sum → sink (1/3)  ← tokenise (1–3/3)  key groups 0–42
        sum → sink (2/3)  ← tokenise (1–3/3)  key groups 43–85
        sum → sink (3/3)  ← tokenise (1–3/3)  key groups 86–127

      Physical placement: 3 slots on 2 TaskManagers
        TaskManager 1
        ├─ slot 1: source (1/1), tokenise (1/3), sum → sink (1/3)
        └─ slot 2: tokenise (2/3), sum → sink (2/3)
        TaskManager 2
        ├─ slot 1: tokenise (3/3), sum → sink (3/3)
        └─ slot 2: free"
    `)
  })

  test('stays short at any parallelism', () => {
    const lines = wordCount({ 'parallelism.default': '500' })
    expect(lines.length).toBeLessThan(80)
    expect(lines).toContain('  ... 489 more')
    expect(lines).toContain('  TaskManager 500')
  })

  test('names the inputs of a join, and tells namesakes apart', () => {
    const nodes = [
      ['file', 'source'],
      ['file', 'source'],
      [ESCAPES, 'sink'],
    ]
    const lines = planOf(nodes, [
      { from: 0, to: 2, partitioning: 'hash' },
      { from: 1, to: 2, partitioning: 'broadcast' },
    ])
    expect(lines).toEqual(
      expect.arrayContaining(['  file [1] #2', '    ↓ hash, from file #1', '    ↓ broadcast, from file #2']),
    )
    expect(lines.join('')).not.toMatch(UNPRINTABLE)
  })
})

function application(overrides = {}, jobOverrides = {}) {
  const job = {
    ...{ id: 'f'.repeat(32), name: 'visits', state: 'RUNNING', parallelism: 2, slots: 2, taskManagers: 1 },
    ...{ restarts: 0, handovers: 0, failures: [], operations: [], vertices: [], operators: [] },
    checkpoints: { completed: 0, failed: 0, history: [] },
    ...jobOverrides,
  }
  return {
    kind: 'per-job',
    ...{ id: 'application_1_0001', name: 'visits', queue: 'default', state: 'RUNNING', finalStatus: 'UNDEFINED' },
    ...{ diagnostics: '', submittedAtMs: 1000, attempts: [], containers: [], deadLetters: [], jobs: [job] },
    ...overrides,
  }
}

describe('status', () => {
  test('says why an application waits, what to do about dead letters, and when each step came', () => {
    const waiting = application({ diagnostics: 'The queue is full.', deadLetters: [{ type: 'tick', recordedAtMs: 0 }] })
    const text = drawStatus(waiting, [{ timeMs: 2500, message: 'Accepted.' }]).join('\n')
    expect(text).toMatch(/Why +The queue is full\./)
    expect(text).toContain('1 dead letter; "millrace redrive application_1_0001"')
    expect(text).toMatch(/\d\d:\d\d:02\.500 {2}\+1\.5 s {2}Accepted\./)
  })

  test('shows the keyed state of each operator that has any, and the room of each worker', () => {
    const sizes = { storedBytes: 3 * 2 ** 30, largestSubtaskBytes: 2 ** 31, cachedBytes: 2 ** 20, garbageBytes: 2048 }
    const state = { ...sizes, debtBytes: 0, hitRate: 0.9996, bucketReadsPerSecond: 1200 }
    const counts = { recordsIn: 1, recordsOut: 1 }
    const operators = [
      { name: 'parse', ...counts },
      { name: 'count', ...counts, state },
    ]
    const disk = { usedBytes: 1024, limitBytes: 4096, wantedBytes: 8192, limitedBy: 'setting' }
    const heaps = [1, 3].map((mb) => ({ liveBytes: mb * 2 ** 20, limitBytes: 2 ** 22 }))
    const text = drawStatus(application({}, { operators, rooms: [{ containerId: 'c1', disk, heaps }] }), []).join('\n')
    expect(text).toMatch(/TO COMPACT\n +count +3\.0 GB +2\.0 GB +1\.0 MB +99\.9% +1,200\/s +2\.0 KB +0 B\n\n/)
    expect(text).toMatch(/c1 +3\.0 MB of 4\.0 MB \(75%\) +8\.0 KB +1\.0 KB of 4\.0 KB \(state\.cache\.disk-size\)/)
  })

  test('shows only the end of a long timeline, and says so', () => {
    const steps = Array.from({ length: 500 }, (_, index) => ({ timeMs: 2000, message: `Step ${index + 1}.` }))
    const text = drawStatus(application({}), steps).join('\n')
    expect(text).toMatch(/the latest 200 steps; --json has them all\n.*Step 301\./)
    expect(text).toMatch(/Step 500\.$/)
  })

  test('lets no text from a job reach the terminal as an escape', () => {
    const hostile = application(
      {
        name: ESCAPES,
        diagnostics: ESCAPES,
        containers: [{ id: 'c', role: 'driver', state: 'COMPLETE', slots: 1, memoryMb: 1, diagnostics: ESCAPES }],
      },
      {
        name: ESCAPES,
        vertices: [{ name: ESCAPES, parallelism: 1 }],
        operators: [{ name: ESCAPES, recordsIn: 1, recordsOut: 1, lateRecords: 1 }],
        rootCause: { message: ESCAPES, operator: ESCAPES, location: ESCAPES, record: ESCAPES, timeMs: 0 },
      },
    )
    expect(drawStatus(hostile, [{ timeMs: 0, message: ESCAPES }]).join('')).not.toMatch(UNPRINTABLE)
  })
})

describe('outcome', () => {
  test('a failure names the operator, the line and the record', () => {
    const rootCause = {
      message: 'No price.',
      operator: 'price',
      subtask: 0,
      location: `${process.cwd()}/job.ts:7:3`,
      record: '42',
    }
    const failed = application({ finalStatus: 'FAILED', finishedAtMs: 3000 }, { rootCause, restarts: 2 })
    expect(describeOutcome(failed).split('\n')).toEqual([
      'Job "visits" failed after 2.0 s and 2 restarts: No price.',
      '  operator  price, subtask 1',
      '  at        job.ts:7:3',
      '  record    42',
    ])
  })

  test('late and far-future records are counted for each operator', () => {
    const operators = [
      { name: 'time', lateRecords: 0, futureRecords: 1 },
      { name: 'map', lateRecords: 0, futureRecords: 0 },
      { name: 'window', lateRecords: 1200, futureRecords: 0 },
    ]
    expect(describeDrops(application({}, { operators }))).toEqual([
      expect.stringContaining('"time" set aside 1 record dated too far in the future'),
      expect.stringContaining('"window" dropped 1,200 late records'),
    ])
  })
})

test('printable text has no control character, whatever it is given', () => {
  const property = fc.property(fc.string({ unit: 'binary-ascii' }), (text) => !UNPRINTABLE.test(printable(text)))
  fc.assert(property, { seed: 1 })
})

test.each([
  [12, '12 ms'],
  [1540, '1.5 s'],
  [59_990, '1 min 0 s'],
  [3_720_000, '1 h 2 min'],
  [90_000_000, '1 d 1 h'],
])('%d ms reads as %s', (ms, text) => {
  expect(duration(ms)).toBe(text)
})
