import { expect, test } from 'vitest'
import { Transcript } from './transcript.js'

test('a savepoint is complete when its manifest is stored', () => {
  const t = new Transcript().start().operate({ kind: 'savepoint' }).acknowledge(1).storeManifest()
  expect(t.read()).toMatchInlineSnapshot(`
    "
    savepoint → RUNNING/RUNNING
        direct c1: run epoch 1, take periodic 1
        timeline: savepoint-requested
    c1 acknowledges 1 → RUNNING/RUNNING
        store-manifest savepoints/savepoint-0000000000000000-1/
        direct c1: run epoch 1, commit 1
        timeline: checkpoint-completed
    manifest stored → RUNNING/RUNNING
        timeline: savepoint-completed
    "
  `)
})

test('a stop waits for the commit, and a drain is not followed by a final checkpoint', () => {
  const t = new Transcript().start().operate({ kind: 'stop', drain: true }).report(1, 'ends', { state: 'ended' })
  t.acknowledge(1, { state: 'ended' })
    .storeManifest()
    .report(1, 'commits', { state: 'ended', committedCheckpointId: 1 })
  expect(t.read()).toMatchInlineSnapshot(`
    "
    stop → RUNNING/RUNNING
        direct c1: run epoch 1, take drain 1
        timeline: stop-requested
    c1 ends → RUNNING/RUNNING
    c1 acknowledges 1 → RUNNING/RUNNING
        store-manifest savepoints/savepoint-0000000000000000-1/
        direct c1: run epoch 1, commit 1
        timeline: checkpoint-completed
    manifest stored → RUNNING/RUNNING
    c1 commits → RUNNING/FINISHED
        direct c1: stop
        timeline: stop-completed, job-finished
    "
  `)
})

test("a crash between a stop's savepoint and its commit restores only to commit", () => {
  const t = new Transcript().start().operate({ kind: 'stop', drain: false }).acknowledge(1).storeManifest()
  t.read()
  expect(t.die(1).register(2).tick(1000).report(2, 'runs', {}).read()).toMatchInlineSnapshot(`
    "
    c1 dies → RUNNING/RESTARTING
        release c1
        launch c2
        timeline: container-lost, job-restarting, container-launched
    c2 registers → RUNNING/RESTARTING
        timeline: slots-registered
    tick at 1000 → RUNNING/RESTARTING
        direct c2: run epoch 2, from 1
        timeline: slots-offered, tasks-deployed
    c2 runs → RUNNING/FINISHED
        prune-checkpoints
        direct c2: stop
        timeline: job-running, stop-completed, job-finished
    "
  `)
  expect(t.job.operations).toMatchObject([{ state: 'COMPLETED', savepointPrefix: expect.stringMatching(/-1\/$/) }])
})

test('an interrupted savepoint is deleted and taken again, three times at most', () => {
  const t = new Transcript({ 'restart-strategy': 'exponential-delay' }).start().operate({ kind: 'savepoint' })
  for (let id = 1; id <= 3; id++) {
    expect(t.job.operations[0]?.state).toBe('IN_PROGRESS')
    t.fail(1, { kind: 'infrastructure', message: 'lost' })
    expect(t.effects).toContainEqual({ type: 'delete-objects', prefix: `savepoints/savepoint-0000000000000000-${id}/` })
    t.tick(t.nowMs + 5000).settle()
  }
  expect(t.job).toMatchObject({ state: 'RUNNING', operations: [{ state: 'FAILED' }] })
})

test('a second operation is not taken while one runs', () => {
  const t = new Transcript().start().operate({ kind: 'savepoint' }).operate({ kind: 'stop', drain: false })
  expect(t.job.operations).toMatchObject([{ kind: 'savepoint' }])
})

test('a savepoint that was cut short is deleted again once its workers have been replaced', () => {
  const t = new Transcript().start().operate({ kind: 'savepoint' })
  expect(t.die(1).read()).toContain('delete-objects')
  expect(t.register(2).tick(1000).read()).not.toContain('delete-objects')
  expect(t.report(2, 'runs', {}).read()).toContain('delete-objects')
})
