import { expect, test } from 'vitest'
import { describeJobOutcome } from '../../lib/cli/views/outcome.js'
import { diagnose } from '../../lib/core/diagnosis/diagnose.js'
import { objectKeys } from '../../lib/core/protocol/object-keys.js'
import { crash } from '../simulation/world.js'
import { Story, stream } from './story.js'

async function runningJob(settings = {}) {
  const story = await Story.begin()
  const address = await story.run(stream(), settings)
  const { applicationId, jobId } = address
  const state = () => story.referee.jobs.get(jobId)
  const prefix = objectKeys.checkpoints(applicationId, jobId)
  await story.reach(address, 'RUNNING')
  return {
    story,
    address,
    state,
    prefix,
    part: () => state().restorePoint.parts[0],
    remove: (key: string) => expect(story.cloud.objects.delete(key)).toBe(true),
    kill: () => crash(story.containers.at(-1).actor),
    async savepoint() {
      await story.call((c) => c.operations.start(address, { kind: 'savepoint' }))
      await story.until(() => state().operations.at(-1)?.state === 'COMPLETED')
      return (await story.job(address)).operations.at(-1).location
    },
    async why() {
      const application = await story.view(applicationId)
      return diagnose({ application, plans: new Map(), nowMs: story.world.nowMs }).findings
    },
  }
}

test('an object that later checkpoints refer to is missed, and a whole checkpoint takes its place', async () => {
  const { story, address, state, prefix, part, remove, kill, why } = await runningJob()
  await story.until(() => state().checkpoints.completed === 3)
  await story.pass(1000)
  const key = prefix + part().references[0]
  remove(key)
  await story.until(() => state().checkpoints.completed === 5)
  expect(part().references).toEqual([])
  expect(await story.timeline(address.applicationId, /^checkpoint-(damaged|replaced)/)).toMatch(
    /^\nCheckpoint 4 lacks the object .*\nCheckpoint 5 has replaced the damaged one. No state was lost.\n$/,
  )
  expect(await why()).toContainEqual(
    expect.objectContaining({ code: 'checkpoint-damaged', severity: 'warning', summary: expect.stringContaining(key) }),
  )
  kill()
  await story.until(() => state().checkpoints.completed === 6 || state().state === 'FAILED')
  expect(state()).toMatchObject({ state: 'RUNNING', restarts: 1 })
})

test('the latest part is missed long before the next checkpoint is due', async () => {
  const { story, state, prefix, part, remove, savepoint } = await runningJob({
    'execution.checkpointing.interval': '1h',
  })
  await savepoint()
  remove(prefix + part().name)
  await story.pass(120_000)
  expect(state().checkpoints).toMatchObject({ completed: 2, damage: { checkpointId: 1, replacedBy: 2 } })
})

test('a loss just before a handover does not reach the successors', async () => {
  const { story, address, state, prefix, part, remove } = await runningJob()
  await story.until(() => state().checkpoints.completed === 3)
  await story.pass(3000)
  remove(prefix + part().references[0])
  await story.call((c) => c.operations.start(address, { kind: 'rescale', parallelism: 2 }))
  await story.pass(60_000)
  expect(state()).toMatchObject({ state: 'RUNNING', restarts: 0, handovers: 1 })
})

test.each([
  ['failed', 2, 0],
  ['failed', 2, 1],
  ['failed', 1, 1],
  ['cancelled', 1, 0],
  ['cancelled', 0, 0],
])(
  'a job that %s with a damaged checkpoint, %i savepoints and %i of them damaged, gets advice that works',
  async (end, taken, lost) => {
    const { story, address, state, prefix, part, remove, kill, savepoint, why } = await runningJob()
    const savepoints = []
    while (savepoints.length < taken) savepoints.push(await savepoint())
    for (const location of savepoints.splice(taken - lost)) {
      remove([...story.cloud.objects.keys()].find((key) => key.startsWith(`${location.replace(/^s3:..[^/]+./, '')}/0`)))
    }
    await story.until(() => state().checkpoints.completed === taken + 2)
    await story.pass(1000)
    remove(prefix + part().name)
    if (end === 'failed') kill()
    else await story.call((c) => c.jobs.cancel(address))
    await story.end(address.applicationId)

    const job = await story.job(address)
    const advice = savepoints.length > 0 ? `run it with -s ${savepoints.at(-1)}` : 'Run it afresh'
    expect(job.checkpoints.retainedLocation).toBeUndefined()
    for (const text of [describeJobOutcome(job), (await why()).map(({ nextStep }) => nextStep).join('\n')]) {
      expect(text).toContain(advice)
      expect(text).not.toMatch(/-s \S+checkpoints/)
    }
  },
)
