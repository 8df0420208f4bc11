import { createHash } from 'node:crypto'
import { expect, test } from 'vitest'
import { drawStatus } from '../../lib/cli/views/status.js'
import { phasesOf } from '../../lib/core/diagnosis/phases.js'
import { bounded, Story, stream } from '../control/story.js'
import { diagnosisOf } from '../core/diagnosis/observed-job.js'
import { FULL, Transcript } from '../core/lifecycle/transcript.js'
import { crash } from '../simulation/world.js'

const TWO_WORKERS = { 'yarn.nodemanager.resource.memory-mb': '4096' }
const BOTH = { 'parallelism.default': '2' }
const IMPATIENT = { 'slot.request.timeout': '20s' }
const THINKER = { jobs: [], thinkMs: 600_000 }

test('a submission that times out is withdrawn, and does not start when room comes', async () => {
  const story = await Story.begin(TWO_WORKERS)
  const holder = await story.run(stream(), { ...BOTH, ...IMPATIENT })
  await story.reach(holder, 'RUNNING')
  const waiters = [(await story.run(stream(), IMPATIENT)).applicationId, await story.driver(THINKER, IMPATIENT)]
  for (const id of waiters) {
    expect((await story.end(id)).diagnostics).toMatch(
      /did not start within 20 s .* the cluster has 4,096 MB .* withdrawn/,
    )
  }
  expect((await story.job(holder)).state).toBe('RUNNING')
  await story.call((c) => c.applications.cancel(holder.applicationId))
  await story.pass(60_000)
  for (const id of waiters) expect(await story.view(id)).toMatchObject({ state: 'FAILED', containers: [] })
  expect((await story.call((c) => c.queues.view())).root).toMatchObject({
    used: { memoryMb: 0 },
    pending: { memoryMb: 0 },
  })
})

test('a grant that arrives with the time-out starts nothing', () => {
  const transcript = new Transcript(IMPATIENT).tick(0).answer(FULL)
  transcript.nowMs = 20_000
  transcript.answer()
  expect(transcript.application).toMatchObject({
    state: 'FAILED',
    containers: [],
    capacity: { granted: { memoryMb: 0 } },
  })
})

test("a start that the masters' share blocks names the limit, its use and the place in line", async () => {
  const story = await Story.begin({
    ...TWO_WORKERS,
    'yarn.scheduler.capacity.root.default.maximum-am-resource-percent': '0.25',
  })
  await story.master(await story.driver(THINKER), 1)
  const applicationId = await story.driver(THINKER)
  await story.pass(1000)
  const words =
    /masters in queue "default" hold [\d,]+ MB, and may hold 1,024 MB \(maximum-am-resource-percent\). Place in line: 1/
  expect(drawStatus(await story.view(applicationId), []).join('\n')).toMatch(words)
  expect(await diagnosisOf(story, { applicationId })).toMatchObject({
    healthy: false,
    findings: [
      { code: 'waiting', summary: expect.stringMatching(words), nextStep: expect.stringContaining('--driver-memory') },
    ],
  })
})

test('a job that can never fit is refused with both numbers, and one that could fit later is queued', async () => {
  const story = await Story.begin(TWO_WORKERS)
  await expect(story.run(stream(), { 'parallelism.default': '20' })).rejects.toThrow(/20 slots .*40,960 MB.* 4,096 MB/)
  expect((await story.call((c) => c.applications.list())).items).toEqual([])
  await story.reach(await story.run(bounded(5000), BOTH), 'RUNNING')
  const { applicationId } = await story.run(bounded(), BOTH)
  await story.pass(500)
  expect(await story.view(applicationId)).toMatchObject({ state: 'ACCEPTED', waiting: { place: 1 } })
  expect((await story.end(applicationId)).state).toBe('FINISHED')
})

test('status shows how long each phase took, so a slow start points at its cause', async () => {
  const story = await Story.begin()
  const { startWorker } = story.cloud
  story.cloud.startWorker = (request) => story.world.after(30_000, () => startWorker(request))
  const view = await story.end((await story.run(bounded())).applicationId)
  const { entries } = await story.call((c) => c.output.timeline(view.id))
  expect(drawStatus(view, entries).join('\n')).toMatch(
    /Phases\n +Admission +\d+ ms\n +Waiting for resources +\d+ ms\n +Launching +3[01]\.\d s\n +Deploying .*\n +Running .*\n +Shutting down/,
  )
  const phases = phasesOf(view.kind, entries, story.world.nowMs)
  expect(phases.at(-1).endMs).toBe(view.finishedAtMs)
})

test('code is pinned by its hash, so a later attempt runs the bytes that were submitted', async () => {
  const story = await Story.begin()
  const applicationId = await story.driver(THINKER)
  const first = await story.master(applicationId, 1)
  const { bundleHash } = first.request.master.program
  const edited = Buffer.from('the same file, edited')
  await expect(story.call((c) => c.bundles.store(bundleHash, edited))).rejects.toThrow(bundleHash)
  crash(first.actor)
  const second = await story.master(applicationId, 2)
  const [, stored] = [...story.cloud.objects].find(([key]) => key.includes(second.request.master.program.bundleHash))
  expect(createHash('sha256').update(stored).digest('hex')).toBe(bundleHash)
})
