import { expect, test } from 'vitest'
import { checkReplacement } from '../../lib/cli/running/replace.js'
import { planJob } from '../../lib/core/graph/plan.js'
import { parseJobSettings } from '../../lib/core/settings/job-settings.js'
import { bounded, Story, stream } from '../control/story.js'
import { copyGraph } from '../core/lifecycle/copy-graph.js'
import { PARTITIONS } from '../simulation/model-worker.js'
import { programOf, submissionOf } from '../simulation/stage.js'
import { crash } from '../simulation/world.js'

test.each([
  ['its latest checkpoint', 15_000, /epoch 2 .*checkpoint 1/],
  ['the start if it has no checkpoint', 1000, /epoch 2 at parallelism 1\.\n$/],
])('a job that loses its driver and its workers resumes from %s', async (_from, afterMs, deployed) => {
  const story = await Story.begin()
  const job = bounded(20_000)
  const applicationId = await story.driver({ jobs: [{ job }] })
  await story.until(() => [...story.referee.jobs.values()][0]?.state === 'RUNNING')
  await story.pass(afterMs)
  for (const { actor } of story.containers) crash(actor)
  expect(await story.end(applicationId)).toMatchObject({ state: 'FINISHED', jobs: [{ restarts: 1 }] })
  expect(await story.timeline(applicationId, /tasks-deployed/)).toMatch(deployed)
  for (let partition = 0; partition < PARTITIONS; partition++) story.referee.checkOutput(job.output, partition, 20_000)
  await story.pass(1)
})

test('submitting again with the same key, even during a recovery, makes no second copy', async () => {
  const story = await Story.begin()
  const submission = { ...submissionOf(stream()), idempotencyKey: 'nightly' }
  const submit = () => story.ask((c) => c.submissions.submit(submission))
  const [first, rival] = await story.settle(Promise.all([submit(), submit()]))
  await story.reach(first, 'RUNNING')
  crash(story.containers[0].actor)
  await story.reach(first, 'RESTARTING')
  expect(await story.settle(submit())).toEqual({ ...first, created: false })
  expect(rival.jobId).toBe(first.jobId)
  await story.reach(first, 'RUNNING')
  expect((await story.call((c) => c.jobs.list())).items).toHaveLength(1)
})

test('a second stop cannot overwrite the success of the first', async () => {
  const story = await Story.begin()
  const receipt = await story.run(stream())
  await story.reach(receipt, 'RUNNING')
  const stop = (digit: string) =>
    story.call((c) => c.operations.start(receipt, { kind: 'stop', drain: false, id: digit.repeat(32) }))
  await stop('1')
  await expect(stop('2')).rejects.toMatchObject({ name: 'ConflictError' })
  await story.end(receipt.applicationId)
  await expect(stop('3')).rejects.toMatchObject({ name: 'ConflictError' })
  const repeated = await stop('1')
  expect(repeated).toMatchObject({ state: 'COMPLETED', location: expect.stringContaining('savepoints/') })
  expect((await story.job(receipt)).operations).toEqual([repeated])
})

test('an upgrade whose state does not fit is refused while the old job still runs, and a fresh start is offered', async () => {
  const story = await Story.begin()
  const receipt = await story.run(stream())
  await story.reach(receipt, 'RUNNING')
  const api = {
    checkSubmission: (submission) => story.call((c) => c.submissions.check(submission)),
    application: story.view,
    job: story.job,
    plan: (address) => story.call((c) => c.jobs.plan(address)),
  }
  const check = (graph, settings = {}, flags = {}) => {
    const plan = planJob(graph, parseJobSettings(settings))
    return checkReplacement(
      api,
      receipt.applicationId,
      { name: 'copy', plan, program: programOf(stream(), settings) },
      flags,
    )
  }
  const [read, write] = copyGraph.nodes
  const changed = { ...copyGraph, nodes: [read, { ...write, state: ['another sink'] }] }
  await expect(check(changed)).rejects.toThrow(
    /"write" \(uid write\) stored sink, but now keeps another sink.*--fresh-start/s,
  )
  const wide = { 'parallelism.default': '200' }
  await expect(check(copyGraph, wide)).rejects.toThrow('can never exceed')
  await expect(check(copyGraph, { 'yarn.application.queue': 'hvie' })).rejects.toThrow('"hvie"')
  const small = await story.session({ 'slotmanager.number-of-slots.max': '2' })
  await expect(check(copyGraph, { ...wide, 'yarn.application.id': small })).rejects.toThrow('at most 2')
  await expect(check(copyGraph, { ...wide, 'taskmanager.numberOfTaskSlots': '50' })).rejects.toThrow(
    /200.*128|128.*200/,
  )
  const { applicationId, jobId } = receipt
  expect(await check(changed, {}, { freshStart: true })).toEqual({ address: { applicationId, jobId } })
  expect(await check(copyGraph)).toMatchObject({
    address: { applicationId, jobId },
    fates: ['read', 'write'].map((uid) => ({ fate: 'kept', uid })),
  })
})
