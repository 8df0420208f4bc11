import { expect, test } from 'vitest'
import { ApplicationLog } from '../../lib/control/output/application-log.js'
import { submissionOf } from '../simulation/stage.js'
import { crash, newActor } from '../simulation/world.js'
import { bounded, Story, stream } from './story.js'

const TWO_SLOTS = { 'taskmanager.numberOfTaskSlots': '2' }
const parallel = (count: number) => ({ 'parallelism.default': String(count) })

test('TaskManagers are added on demand, kept warm, and released down to none', async () => {
  const story = await Story.begin()
  const id = await story.session(TWO_SLOTS)
  await story.reach(await story.runIn(undefined, bounded()), 'FINISHED')
  await story.reach(await story.runIn(undefined, bounded(), parallel(2)), 'FINISHED')
  const third = await story.runIn(undefined, stream(), parallel(3))
  await story.reach(third, 'RUNNING')
  await story.call((c) => c.jobs.cancel(third))
  await story.pass(60_000)
  expect(
    await story.timeline(
      id,
      /^(job-(submitted|finished|canceled)|container|resources-(granted|released)|slots-offered)/,
    ),
  ).toMatchInlineSnapshot(`
    "
    Submitted job "copy", which needs 1 slot.
    Queue "default" granted 2,048 MB and 2 vcores.
    Launched c1.1 with 2,048 MB and 2 slots.
    Offered 1 slot in 1 TaskManager to job "copy".
    Job "copy" has finished, and its output is committed.
    Submitted job "copy", which needs 2 slots.
    Offered 2 slots in 1 TaskManager to job "copy".
    Job "copy" has finished, and its output is committed.
    Submitted job "copy", which needs 3 slots.
    Queue "default" granted 2,048 MB and 2 vcores.
    Launched c1.2 with 2,048 MB and 2 slots.
    Offered 3 slots in 2 TaskManagers to job "copy".
    Job "copy" was cancelled.
    Released c1.1.
    Released c1.2.
    Gave 4,096 MB and 4 vcores back to queue "default".
    "
  `)
  expect(await story.view(id)).toMatchObject({
    kind: 'session',
    state: 'RUNNING',
    allocatedMemoryMb: 0,
    runningContainers: 0,
  })
})

test('an idle session gets no ticks, not even from the sweeper', async () => {
  const story = await Story.begin()
  await story.reach(await story.runIn(await story.session(), bounded()), 'FINISHED')
  await story.pass(60_000)
  const events: string[] = []
  story.cloud.intercept = (body) => {
    events.push(body)
    return body
  }
  await story.pass(3_600_000)
  await story.settle(story.cloud.sweep())
  await story.pass(60_000)
  expect(events).toEqual([])
})

test('a job waits in a full session, says why, and starts when slots come free', async () => {
  const story = await Story.begin()
  const id = await story.session({ ...TWO_SLOTS, 'slotmanager.number-of-slots.max': '4' })
  const first = await story.runIn(id, stream(), parallel(3))
  const second = await story.runIn(id, bounded(), parallel(2))
  const third = await story.runIn(id, bounded())
  await story.reach(first, 'RUNNING')
  expect(await story.job(second)).toMatchObject({
    state: 'CREATED',
    diagnostics: 'Waiting for 2 slots: the session is full, with 3 of its 4 slots in use. Place in line: 1.',
    waiting: { limit: 'slots', neededSlots: 2, usedSlots: 3, maximumSlots: 4 },
  })
  expect((await story.job(third)).diagnostics).toMatch(/other jobs come first.*Place in line: 2/)
  await expect(story.runIn(id, bounded(), parallel(5))).rejects.toThrow(/needs 5 slots, but .* at most 4/)
  await story.call((c) => c.jobs.cancel(first))
  await story.reach(second, 'FINISHED')
  await story.reach(third, 'FINISHED')
})

test('two sessions that each keep half the cluster warm do not deadlock', async () => {
  const story = await Story.begin({ 'yarn.nodemanager.resource.memory-mb': '8192' })
  const ids = [await story.session(), await story.session()]
  for (const id of ids) await story.reach(await story.runIn(id, bounded(), parallel(2)), 'FINISHED')
  const wide = [await story.runIn(ids[0], bounded(), parallel(4)), await story.runIn(ids[1], bounded(), parallel(4))]
  for (const job of wide) await story.reach(job, 'FINISHED')
})

test("one job's failure leaves its neighbour in the TaskManager alone", async () => {
  const story = await Story.begin()
  const id = await story.session(TWO_SLOTS)
  const healthy = await story.runIn(id, stream())
  const poisoned = await story.runIn(id, { ...stream(), poison: 100 })
  expect((await story.reach(poisoned, 'FAILED')).diagnostics).toContain('poison')
  expect(await story.job(healthy)).toMatchObject({ state: 'RUNNING', restarts: 0, epoch: 1 })
  expect(await story.view(id)).toMatchObject({
    state: 'RUNNING',
    containers: [{ jobIds: [healthy.jobId], freeSlots: 1 }],
  })
})

test('jobs that share TaskManagers are handed over together, and recover together', async () => {
  const story = await Story.begin()
  story.conditions.leaseMs = 20_000
  const id = await story.session(TWO_SLOTS)
  const models = [bounded(60_000), bounded(60_000)]
  const jobs = [await story.runIn(id, models[0] ?? stream(), parallel(3)), await story.runIn(id, models[1] ?? stream())]
  await story.until(() => jobs.every(({ jobId }) => story.referee.jobs.get(jobId)?.handovers === 2))
  await story.pass(2000)
  const taskManagers = await story.call((c) => c.applications.taskManagers())
  expect(taskManagers.map(({ freeSlots }) => freeSlots)).toEqual([0, 0])
  const shared = taskManagers.find(({ jobIds }) => jobIds.length === 2)
  for (const { actor, request } of story.containers) if (request.containerId === shared?.id) crash(actor)
  for (const job of jobs) expect((await story.reach(job, 'FINISHED')).restarts).toBe(1)
  for (const { output } of models) story.referee.checkOutput(output, 0, 60_000)
  await story.pass(0)
})

test('ended jobs leave the item, stay readable, never run again, and expire', async () => {
  const story = await Story.begin()
  const id = await story.session(TWO_SLOTS)
  const submission = { ...submissionOf(bounded(0)), idempotencyKey: 'first' }
  const first = await story.call((c) => c.submissions.submitToSession(id, submission))
  const jobIds = [first.jobId]
  await story.reach(first, 'FINISHED')
  while (jobIds.length < 20) jobIds.unshift((await story.reach(await story.runIn(id, bounded(0)), 'FINISHED')).id)
  await story.pass(5000)
  expect(story.referee.applications.get(id)).toMatchObject({ jobs: [], endedJobs: { length: 16 }, jobsArchived: 20 })
  expect(await story.call((c) => c.submissions.submitToSession(id, submission))).toEqual({ ...first, created: false })
  await expect(
    story.call((c) => c.submissions.submitToSession(id, { ...submissionOf(bounded()), idempotencyKey: 'first' })),
  ).rejects.toThrow('different submission')
  expect(await story.job(await story.call((c) => c.jobs.find(first.jobId)))).toMatchObject({ state: 'FINISHED' })
  for (const live of [stream(), stream()]) jobIds.unshift((await story.runIn(id, live)).jobId)
  for (const limit of [1, 2, 7]) {
    const listed: string[] = []
    let after: string | undefined
    do {
      const page = await story.call((c) => c.jobs.list({ applicationId: id, limit, after }))
      listed.push(...page.items.map((job) => job.id))
      after = page.next
    } while (after)
    expect(listed).toEqual(jobIds)
  }
  for (const jobId of jobIds.slice(0, 2)) await story.call((c) => c.jobs.cancel({ applicationId: id, jobId }))
  await story.pass(story.cloud.cluster.retentionMs + 60_000)
  await story.settle(story.cloud.sweep())
  await expect(story.job(first)).rejects.toThrow('has no job')
  const kept = [...story.cloud.table.items.keys()].filter((key) => /job#|archived#|ended#/.test(key))
  expect(new Set(kept.map((key) => /[0-9a-f]{32}/.exec(key)?.[0]))).toEqual(new Set(jobIds.slice(0, 16)))
  expect(await story.view(id)).toMatchObject({ state: 'RUNNING', jobs: { length: 16 } })
})

test("a job takes the session's settings as defaults, and reads only its own log", async () => {
  const story = await Story.begin()
  const id = await story.session({ ...TWO_SLOTS, ...parallel(3), 'pipeline.name': 'shared' })
  const log = new ApplicationLog(story.cloud.portsOf(newActor()).table)
  const print = (...jobIds: string[]) =>
    story.settle(
      log.append(
        id,
        'c1',
        jobIds.map((jobId) => ({ timeMs: 0, stream: 'print', text: jobId, jobId })),
      ),
    )
  await print('earlier')
  const job = await story.run(stream(), { 'yarn.application.id': id, 'taskmanager.numberOfTaskSlots': '1' })
  await print('other', job.jobId)
  expect(await story.job(job)).toMatchObject({ applicationId: id, name: 'copy', slots: 3, taskManagers: 2 })
  expect(await story.call((c) => c.jobs.plan(job))).toMatchObject({ parallelism: 3, slotsPerTaskManager: 2 })
  expect(await story.call((c) => c.output.log(id, 0, job.jobId))).toMatchObject({
    entries: [{ text: job.jobId }],
    cursor: 2,
  })
})

test('a stopped session cancels its jobs, takes no more, and is no longer the current one', async () => {
  const story = await Story.begin()
  await expect(story.runIn(undefined, bounded())).rejects.toThrow('No session is running.')
  const [older, newer] = [await story.session(), await story.session()]
  await story.reach(await story.runIn(undefined, stream()), 'RUNNING')
  await story.call((c) => c.applications.stopSession(newer))
  expect(await story.end(newer)).toMatchObject({ state: 'FINISHED', jobs: [{ state: 'CANCELED' }] })
  await expect(story.runIn(newer, bounded())).rejects.toThrow('is FINISHED, and takes no more jobs')
  expect((await story.call((c) => c.applications.currentSession())).id).toBe(older)
  await expect(story.runIn((await story.run(stream())).applicationId, bounded())).rejects.toThrow('not a session')
})
