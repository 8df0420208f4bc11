import { expect, test, vi } from 'vitest'
import { attend } from '../../lib/cli/running/attend.js'
import { followApplication } from '../../lib/cli/running/follow.js'
import { Progress } from '../../lib/cli/views/progress.js'
import { ApplicationLog } from '../../lib/control/output/application-log.js'
import { bounded, Story, stream } from '../control/story.js'
import { diagnosisOf } from '../core/diagnosis/observed-job.js'
import { crash } from '../simulation/world.js'

vi.mock('../../lib/cli/output.js', async (original) => ({ ...(await original()), tell: async () => {} }))

/** What `run` exits with, given the API's last answer. */
function exitCodeFor(view) {
  const api = { application: async () => view, async *log() {} }
  const progress = new Progress({ named: false })
  const followed = followApplication(api, view.id, progress, false)
  return attend({ id: view.id, followed, progress, interrupted: new Promise(() => {}), printResults: async () => {} })
}

test("a failure has one outcome, in the state, the final status and the command's exit code", async () => {
  const story = await Story.begin()
  const views = [
    await story.end((await story.run(bounded())).applicationId),
    await story.end((await story.run({ ...stream(), poison: 5 })).applicationId),
    await story.end(await story.command({ runMs: 10, code: 3 })),
  ]
  const outcomes = await Promise.all(views.map(async (view) => [view.state, view.finalStatus, await exitCodeFor(view)]))
  expect(outcomes).toEqual([
    ['FINISHED', 'SUCCEEDED', 0],
    ['FAILED', 'FAILED', 1],
    ['FAILED', 'FAILED', 1],
  ])
})

test('a cancel just after submission leaves nothing running, even a worker that starts late', async () => {
  const story = await Story.begin()
  const { startWorker } = story.cloud
  const launches = []
  story.cloud.startWorker = (request) => launches.push(request)
  const { applicationId } = await story.run(stream())
  await story.until(() => launches.length > 0)
  await story.call((c) => c.applications.cancel(applicationId))
  expect((await story.end(applicationId)).state).toBe('KILLED')
  startWorker(launches[0])
  await story.pass(5000)
  expect(story.containers.map(({ actor, tasks }) => [actor.dead, tasks.size])).toEqual([[true, 0]])
  expect(await story.view(applicationId)).toMatchObject({ state: 'KILLED', allocatedMemoryMb: 0, runningContainers: 0 })
})

test('a driver whose machine goes silent is replaced when its lease expires, and is fenced if it wakes', async () => {
  const story = await Story.begin()
  const applicationId = await story.driver({ jobs: [{ job: stream() }] })
  const first = await story.master(applicationId, 1)
  first.actor.frozenUntilMs = story.world.nowMs + 60_000
  const second = await story.master(applicationId, 2)
  expect(first.actor.dead).toBe(false)
  await story.pass(70_000)
  expect([first.actor.dead, second.actor.dead]).toEqual([true, false])
  expect(await story.view(applicationId)).toMatchObject({
    attempts: [{ state: 'FAILED', diagnostics: expect.stringContaining('was fenced') }, { state: 'RUNNING' }],
    jobs: [{ state: 'RUNNING' }],
  })
})

test('the log and the cause of each attempt outlive its worker', async () => {
  const story = await Story.begin()
  const applicationId = await story.driver({ jobs: [], thinkMs: 600_000 })
  for (const attempt of [1, 2]) {
    const master = await story.master(applicationId, attempt)
    const entry = { timeMs: story.world.nowMs, stream: 'stderr', text: `last words ${attempt}` }
    await story.settle(
      new ApplicationLog(master.ports.table).append(applicationId, master.request.containerId, [entry]),
    )
    if (attempt === 1) crash(master.actor)
    else master.end({ reason: 'exited', code: 7 })
  }
  const { attempts, runningContainers } = await story.end(applicationId)
  await story.settle(story.cloud.sweep())
  expect(runningContainers).toBe(0)
  expect(attempts.map(({ diagnostics }) => diagnostics)).toEqual([
    expect.stringContaining('Runtime exited'),
    expect.stringContaining('code 7'),
  ])
  expect((await story.call((c) => c.output.log(applicationId))).entries).toMatchObject(
    attempts.map(({ number, masterContainerId }) => ({ containerId: masterContainerId, text: `last words ${number}` })),
  )
  expect((await diagnosisOf(story, { applicationId })).findings).toMatchObject([
    { code: 'application-failed', summary: expect.stringContaining('code 7') },
  ])
})
