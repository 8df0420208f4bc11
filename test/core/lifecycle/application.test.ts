import { expect, test } from 'vitest'
import { step } from '../../../lib/core/lifecycle/application.js'
import { jobTransitions, move } from '../../../lib/core/lifecycle/states.js'
import { FULL, Transcript } from './transcript.js'

const TWO = { 'parallelism.default': '2' }

test('a bounded job goes from submission to FINISHED', () => {
  const t = new Transcript(TWO).tick(0).answer().register(1).register(2)
  t.report(1, 'runs', {}).report(2, 'ends', { state: 'ended' }).report(1, 'ends', { state: 'ended' })
  t.acknowledge(1, { state: 'ended' }).acknowledge(2, { state: 'ended' })
  const operators = [{ nodeId: 0, recordsIn: 0, recordsOut: 5, lateRecords: 0, futureRecords: 0 }]
  const tasks = [{ vertexId: 0, subtask: 0, state: 'FINISHED' as const, busyMs: 0, backpressuredMs: 0, operators }]
  for (const container of [1, 1, 2]) t.report(container, 'commits', { state: 'ended', committedCheckpointId: 1, tasks })
  expect(t.exit(1).exit(2).read()).toMatchInlineSnapshot(`
    "
    tick at 0 → ACCEPTED/CREATED
        request-capacity
        timeline: accepted, attempt-started, resources-requested
    capacity granted → ACCEPTED/CREATED
        launch c1
        launch c2
        timeline: resources-granted, container-launched, container-launched
    c1 registers → RUNNING/CREATED
        timeline: slots-registered
    c2 registers → RUNNING/CREATED
        direct c1: run epoch 1
        direct c2: run epoch 1
        timeline: slots-registered, slots-offered, tasks-deployed
    c1 runs → RUNNING/CREATED
    c2 ends → RUNNING/RUNNING
        timeline: job-running
    c1 ends → RUNNING/RUNNING
        direct c1: run epoch 1, take final 1
        direct c2: run epoch 1, take final 1
    c1 acknowledges 1 → RUNNING/RUNNING
    c2 acknowledges 1 → RUNNING/RUNNING
        direct c1: run epoch 1, commit 1
        direct c2: run epoch 1, commit 1
        timeline: checkpoint-completed
    c1 commits → RUNNING/RUNNING
    c1 commits → RUNNING/RUNNING
    c2 commits → RUNNING/FINISHED
        direct c1: stop
        direct c2: stop
        timeline: job-finished
    c1 exits → RUNNING/FINISHED
        release c1
        timeline: container-released
    c2 exits → FINISHED/FINISHED
        release c2
        delete-objects checkpoints/
        prune-scratch
        request-capacity
        timeline: container-released, resources-released, finished
    "
  `)
  expect(t.job.totals).toMatchObject([{ nodeId: 0, recordsOut: 10 }])
  expect(t.application.attempts).toMatchObject([{ id: 'appattempt_1_0001_000001', state: 'FINISHED' }])
})

test('a cancel that races with a launch is final', () => {
  const t = new Transcript(TWO).tick(0).answer()
  t.read()
  t.send('cancel', { type: 'cancel' }).revoke(1).register(2).exit(2).register(1)
  expect(t.read()).toMatchInlineSnapshot(`
    "
    cancel → ACCEPTED/CANCELLING
        expire c1
        expire c2
        direct c1: stop
        direct c2: stop
        timeline: job-cancelling
    c1 is revoked → ACCEPTED/CANCELLING
        release c1
        timeline: container-released
    c2 registers → ACCEPTED/CANCELLING
        direct c2: stop
    c2 exits → KILLED/CANCELED
        release c2
        request-capacity
        timeline: container-released, job-canceled, resources-released, killed
    c1 registers → KILLED/CANCELED
    "
  `)
})

test('a cancelled job keeps its last checkpoint, and ends only when the manifest is stored', () => {
  const t = new Transcript().start().tick(10_000).acknowledge(1)
  t.read()
  expect(t.send('cancel', { type: 'cancel' }).exit(1).storeManifest().read()).toMatchInlineSnapshot(`
    "
    cancel → RUNNING/CANCELLING
        store-manifest checkpoints/
        direct c1: stop
        timeline: job-cancelling
    c1 exits → RUNNING/CANCELLING
        release c1
        request-capacity
        timeline: container-released, resources-released
    manifest stored → KILLED/CANCELED
        prune-checkpoints
        prune-scratch
        timeline: job-canceled, killed
    "
  `)
})

test('a job that waits says why, keeps asking, and can be cancelled', () => {
  const t = new Transcript().tick(0).answer(FULL)
  expect(t.application.capacity.waiting?.message).toBe('The queue is full.')
  expect(t.tick(15_000).effects).toContainEqual({ type: 'request-capacity' })
  t.send('cancel', { type: 'cancel' })
  expect(t.application).toMatchObject({ state: 'KILLED', containers: [], capacity: { wanted: { memoryMb: 0 } } })
  t.send('late grant', { type: 'capacity', revision: 1, answer: { outcome: 'granted' } })
  expect(t.effects).toEqual([{ type: 'request-capacity' }])
})

test('a job that the scheduler refuses fails with the reason', () => {
  const t = new Transcript().tick(0).answer({ outcome: 'refused', reason: 'Too many applications.' })
  expect(t.application.state).toBe('FAILED')
  expect(t.job.failures).toMatchObject([{ message: 'Too many applications.' }])
})

test('a tick makes up for a lost report and a lost directive', () => {
  const t = new Transcript().tick(0).answer()
  t.read()
  const report = t.reportOf(1)
  t.tick(8000, { 1: { heldUntilMs: 16_000, report } }).tick(16_000, { 1: { heldUntilMs: 24_000, report } })
  expect(t.read()).toMatchInlineSnapshot(`
    "
    tick at 8000 → RUNNING/CREATED
        direct c1: run epoch 1
        timeline: slots-registered, slots-offered, tasks-deployed
    tick at 16000 → RUNNING/CREATED
        direct c1: run epoch 1
    "
  `)
})

test('a container that will not stop is fenced', () => {
  const t = new Transcript().start().send('cancel', { type: 'cancel' })
  expect(t.tick(29_000).application.state).toBe('RUNNING')
  expect(t.tick(30_000).application.state).toBe('KILLED')
})

test('doubled ticks set one timer between them', () => {
  const t = new Transcript().start()
  expect(t.tick(8000).effects).toEqual([{ type: 'wake', atMs: 10_000 }])
  expect(t.tick(8001).effects).toEqual([])
})

test('a step leaves the state it was given alone', () => {
  const { application } = new Transcript().start()
  const copy = structuredClone(application)
  expect(step(application, [{ type: 'cancel' }], 1).application).not.toEqual(copy)
  expect(application).toEqual(copy)
})

test('an undeclared transition is refused', () => {
  expect(() => move(jobTransitions, { id: 'j', state: 'CANCELED' }, 'RUNNING')).toThrow(
    'j cannot go from CANCELED to RUNNING.',
  )
})
