import { expect, test, vi } from 'vitest'
import { describeJobOutcome } from '../../lib/cli/views/outcome.js'
import { diagnose } from '../../lib/core/diagnosis/diagnose.js'
import { identityIn, STATE_FOLDER } from '../../lib/core/protocol/file-inventory.js'
import { objectKeys } from '../../lib/core/protocol/object-keys.js'
import { FILE_BYTES } from '../simulation/model-files.js'
import { crash } from '../simulation/world.js'
import { Story, stream } from './story.js'

async function runningJob(settings = {}) {
  const story = await Story.begin()
  const address = await story.run(stream(), settings)
  const { applicationId, jobId } = address
  const state = () => story.referee.jobs.get(jobId)
  const prefix = objectKeys.checkpoints(applicationId, jobId)
  await story.reach(address, 'RUNNING')
  story.referee.expectsDamage = true
  return {
    story,
    address,
    state,
    prefix,
    part: () => state().restorePoint.parts[0],
    files: () => [...story.cloud.objects.keys()].filter((key) => key.startsWith(prefix + STATE_FOLDER)),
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

test('a state file is missed, and the next checkpoint puts it back', async () => {
  const { story, address, state, files, remove, kill, why } = await runningJob()
  await story.until(() => state().checkpoints.completed === 3)
  await story.pass(1000)
  const [key] = files()
  remove(key)
  await story.until(() => state().checkpoints.completed === 5)
  expect(files()).toContain(key)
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

test('a state file that no worker has a copy of fails the job, which names its savepoint', async () => {
  const { story, address, state, files, remove, savepoint } = await runningJob()
  const location = await savepoint()
  story.containers.at(-1).loseDisk()
  remove(files()[0])
  await story.end(address.applicationId)

  expect(state()).toMatchObject({ state: 'FAILED', restarts: 0 })
  expect(describeJobOutcome(await story.job(address))).toContain(`run it with -s ${location}`)
})

test('a savepoint whose copy of the offending file is altered too is not named', async () => {
  const { story, address, files, remove, savepoint } = await runningJob()
  const [earlier, later] = [await savepoint(), await savepoint()]
  const [key] = files()
  story.cloud.objects.set(
    `${later.replace('s3://bucket/', '')}/${key.slice(key.indexOf(STATE_FOLDER))}`,
    Uint8Array.of(1),
  )
  story.containers.at(-1).loseDisk()
  remove(key)
  await story.end(address.applicationId)

  expect((await story.job(address)).checkpoints.damage.fallbackLocation).toBe(earlier)
})

test('files go once they are replaced or their worker is dead, and a shared one is counted once', async () => {
  const { story, address, state, prefix, files, kill } = await runningJob()
  const lists = () =>
    state().restorePoint.parts.map(({ name }) => JSON.parse(String(story.cloud.objects.get(prefix + name))).list)
  await story.until(() => state().checkpoints.completed === 12)
  kill()
  await story.until(() => state().checkpoints.completed === 14)
  await story.call((c) => c.operations.start(address, { kind: 'rescale', parallelism: 4 }))
  await story.until(() => state().restorePoint.parts.length > 1)
  await story.pass(1000)

  const listed = lists().flatMap((list) => list.listed.map(([name]) => name))
  const ofEarlierEpochs = files().filter((key) => identityIn(key).epoch < state().epoch)
  const needed = [...listed, ...lists().flatMap(({ held }) => held)].map((name) => prefix + STATE_FOLDER + name)
  expect(needed).toEqual(expect.arrayContaining(ofEarlierEpochs))
  expect(new Set(listed).size).toBeLessThan(listed.length)
  expect(state().checkpoints.history.at(-1).stateBytes).toBe(new Set(listed).size * FILE_BYTES)

  await story.call((c) => c.jobs.cancel(address))
  await story.end(address.applicationId)
  await story.pass(1000)
  const retained = lists().flatMap((list) => list.listed.map(([name]) => prefix + STATE_FOLDER + name))
  expect(new Set(files())).toEqual(new Set(retained))
})

test('a job that restarts before any checkpoint keeps no files of its dead workers', async () => {
  const { story, state, files, kill } = await runningJob({ 'execution.checkpointing.interval': '1h' })
  expect(files().map((key) => identityIn(key).epoch)).toContain(1)
  kill()
  await story.until(() => state().restarts === 1 && state().state === 'RUNNING')
  await story.pass(1000)

  expect(new Set(files().map((key) => identityIn(key).epoch))).toEqual(new Set([2]))
})

test('the workers of a large job are given the heads of its parts in one object', async () => {
  const { story, state, kill } = await runningJob({ 'parallelism.default': '9', 'taskmanager.numberOfTaskSlots': '1' })
  const deployed = vi.spyOn(story.referee, 'deployed')
  await story.until(() => state().checkpoints.completed === 1)
  const { prefix, parts } = state().restorePoint
  const heads = Buffer.concat(
    parts.map(({ name, headBytes }) => story.cloud.objects.get(prefix + name).subarray(0, headBytes)),
  )
  kill()
  await story.until(() => state().restarts === 1 && state().state === 'RUNNING')

  const keys = deployed.mock.calls.flatMap(([{ restore }]) => (restore ? [restore.headsKey] : []))
  expect([...new Set(keys)].map((key) => story.cloud.objects.get(key))).toEqual([heads])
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
  const { story, address, state, files, remove } = await runningJob()
  await story.until(() => state().checkpoints.completed === 3)
  await story.pass(3000)
  remove(files()[0])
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
