import { expect, test } from 'vitest'
import { FULL, Transcript } from './transcript.js'

const prepared = { epoch: 2, state: 'prepared' } as const
const toTwo = { kind: 'rescale', shape: { parallelism: 2, slots: 2, taskManagers: 2, rescaled: true } } as const

test('a job moves to a warm successor, and no failure is counted', () => {
  const t = new Transcript({ 'restart-strategy': 'none' }, 4500).start()
  expect(t.application.wakeAtMs).toBe(2000)
  t.tick(2000).acknowledge(1).register(2).report(2, 'is prepared', prepared).acknowledge(1)
  t.nowMs += 120
  expect(t.report(2, 'runs', {}).exit(1).read()).toMatchInlineSnapshot(`
    "
    tick at 2000 → RUNNING/RUNNING
        launch c2
        direct c1: run epoch 1, take periodic 1
        timeline: handover-started, container-launched
    c1 acknowledges 1 → RUNNING/RUNNING
        direct c1: run epoch 1, commit 1
        timeline: checkpoint-completed
    c2 registers → RUNNING/RUNNING
        direct c2: prepare epoch 2
        timeline: slots-registered, slots-offered
    c2 is prepared → RUNNING/RUNNING
        direct c1: run epoch 1, commit 1, take suspend 2
    c1 acknowledges 2 → RUNNING/RUNNING
        prune-checkpoints
        direct c1: stop
        direct c2: run epoch 2, from 2
        timeline: checkpoint-completed, tasks-deployed
    c2 runs → RUNNING/RUNNING
        timeline: handover-completed
    c1 exits → RUNNING/RUNNING
        release c1
        timeline: container-released
    "
  `)
  expect(t.job).toMatchObject({ restarts: 0, failures: [], handovers: 1, lastHandoverPauseMs: 120 })
})

test('a full lease is handed over about a minute before its end', () => {
  const t = new Transcript({ 'execution.checkpointing.interval': '0' }, 890_000).start()
  expect(t.tick(828_000).job.handover).toBeUndefined()
  expect(t.tick(829_000).job.handover).toBeDefined()
})

test('a successor that dies after the barrier is replaced, under a new epoch', () => {
  const t = new Transcript({}, 4500).start().tick(2000).acknowledge(1).register(2).report(2, 'is prepared', prepared)
  t.read()
  expect(t.die(2).acknowledge(1).register(3).report(3, 'runs', {}).read()).toMatchInlineSnapshot(`
    "
    c2 dies → RUNNING/RUNNING
        release c2
        launch c3
        timeline: container-lost, container-launched
    c1 acknowledges 2 → RUNNING/RUNNING
        prune-checkpoints
        direct c1: stop
        timeline: checkpoint-completed
    c3 registers → RUNNING/RUNNING
        direct c3: run epoch 3, from 2
        timeline: slots-registered, slots-offered, tasks-deployed
    c3 runs → RUNNING/RUNNING
        timeline: handover-completed
    "
  `)
  expect(t.job).toMatchObject({ restarts: 0, handovers: 1 })
})

test('a job that cannot checkpoint within a lease says so', () => {
  const t = new Transcript({}, 4500).start()
  for (let container = 1; container <= 5; container++) {
    t.settle().nowMs += 4500
    t.exit(container, 'deadline')
  }
  expect(t.application.state).toBe('FAILED')
  expect(t.job.failures.at(-1)?.message).toMatch(/could not complete a checkpoint within a lease .* 5 leases in a row/)
})

test('a rescale is a handover, once its capacity is granted', () => {
  const t = new Transcript().start().operate(toTwo).answer().acknowledge(1).register(2).register(3)
  t.report(2, 'is prepared', prepared).report(3, 'is prepared', prepared).acknowledge(1)
  expect(t.report(2, 'runs', {}).report(3, 'runs', {}).read()).toMatchInlineSnapshot(`
    "
    rescale → RUNNING/RUNNING
        request-capacity
        timeline: rescale-requested, resources-requested
    capacity granted → RUNNING/RUNNING
        launch c2
        launch c3
        direct c1: run epoch 1, take periodic 1
        timeline: resources-granted, handover-started, container-launched, container-launched
    c1 acknowledges 1 → RUNNING/RUNNING
        direct c1: run epoch 1, commit 1
        timeline: checkpoint-completed
    c2 registers → RUNNING/RUNNING
        timeline: slots-registered
    c3 registers → RUNNING/RUNNING
        direct c2: prepare epoch 2, at 2
        direct c3: prepare epoch 2, at 2
        timeline: slots-registered, slots-offered
    c2 is prepared → RUNNING/RUNNING
    c3 is prepared → RUNNING/RUNNING
        direct c1: run epoch 1, commit 1, take suspend 2
    c1 acknowledges 2 → RUNNING/RUNNING
        prune-checkpoints
        direct c1: stop
        direct c2: run epoch 2, at 2, from 2
        direct c3: run epoch 2, at 2, from 2
        timeline: checkpoint-completed, tasks-deployed
    c2 runs → RUNNING/RUNNING
    c3 runs → RUNNING/RUNNING
        timeline: handover-completed, rescale-completed
    "
  `)
})

test('a rescale that gets no capacity fails, and the job goes on', () => {
  const t = new Transcript().start().operate(toTwo).answer(FULL)
  expect(t.tick(60_000).job).toMatchObject({
    state: 'RUNNING',
    operations: [{ state: 'FAILED', failure: 'No capacity came free within 60 s. The queue is full.' }],
  })
  expect(t.application.capacity.wanted.memoryMb).toBe(2048)
})

test('a job that waits can be rescaled to fit', () => {
  const t = new Transcript({ 'parallelism.default': '4' }).tick(0).answer(FULL).operate(toTwo)
  expect(t.application.capacity.wanted.memoryMb).toBe(4096)
  expect(t.answer().settle().job).toMatchObject({ state: 'RUNNING', operations: [{ state: 'COMPLETED' }] })
  expect(t.members).toHaveLength(2)
})

test('a rescale whose containers will not start fails, and the job goes on', () => {
  const t = new Transcript({ 'execution.checkpointing.timeout': '1h' }).start().operate(toTwo).answer()
  for (let container = 2; container <= 13; container++) t.tick(t.job.failedLaunches?.retryAtMs ?? 0).die(container)
  expect(t.job).toMatchObject({ state: 'RUNNING', restarts: 0, operations: [{ state: 'FAILED' }] })
  expect(t.application.containers.slice(-2).map(({ state }) => state)).toEqual(['COMPLETE', 'STOPPING'])
})

test.each([
  { leaseMs: 18_000, handoverAtMs: 9000, next: 3 },
  { leaseMs: 890_000, handoverAtMs: 830_000, next: 2 },
])(
  'after a missed deadline, a successor is used only if most of its lease is left: %j',
  ({ leaseMs, handoverAtMs, next }) => {
    const t = new Transcript({}, leaseMs).start().tick(handoverAtMs).register(2)
    t.nowMs = leaseMs
    expect(t.exit(1, 'deadline').settle().members).toEqual([next])
  },
)

test('a savepoint waits for a handover that is ready', () => {
  const t = new Transcript({}, 4500).start().tick(2000).register(2).report(2, 'is prepared', prepared)
  t.operate({ kind: 'savepoint' }).acknowledge(1)
  expect(t.job.execution?.pending?.request).toMatchObject({ purpose: 'suspend' })
  expect(t.acknowledge(1).settle().job.execution?.pending?.request.savepointPrefix).toMatch(/^savepoints/)
})

test('a job whose input may wait for restored records does not wait a long interval for its checkpoint', () => {
  const t = new Transcript({ 'execution.checkpointing.interval': '10m' }).start()
  const inFlight = (displaced) => [{ uid: 'write', name: 'write', place: '', records: 5, displaced }]
  const checkpointsAfter = (spanMs) => t.tick(t.nowMs + spanMs).job.execution?.pending !== undefined
  t.tick(600_000).acknowledge(1, { inFlight: inFlight(undefined) })
  expect(checkpointsAfter(10_000)).toBe(false)
  t.die(1).restart()
  expect(checkpointsAfter(10_000)).toBe(true)
  t.acknowledge(t.worker, { inFlight: inFlight(true) })
  expect(checkpointsAfter(10_000)).toBe(true)
  t.acknowledge(t.worker, { inFlight: inFlight(undefined) })
  expect([checkpointsAfter(10_000), checkpointsAfter(590_000)]).toEqual([false, true])
})
