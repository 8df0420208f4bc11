import { expect, test } from 'vitest'
import { bounded, Story, stream } from '../../control/story.js'
import { crash } from '../../simulation/world.js'
import { Transcript } from '../lifecycle/transcript.js'
import { diagnosisOf, troubleIn } from './observed-job.js'

test('an ordinary life, with handovers, raises no alarm at any moment', async () => {
  const story = await Story.begin()
  story.conditions.leaseMs = 20_000
  const { applicationId } = await story.run(bounded(45_000), { 'parallelism.default': '2' })
  const codes = new Set()
  while (!codes.has('ended')) {
    const diagnosis = await diagnosisOf(story, { applicationId })
    expect(diagnosis).toMatchObject({ healthy: true, findings: [{}] })
    codes.add(diagnosis.findings[0].code)
    await story.pass(300)
  }
  expect([...codes]).toEqual(['starting', 'healthy', 'ended'])
})

test('failing launches are counted, and forgotten once one works', async () => {
  const story = await Story.begin()
  const { startWorker } = story.cloud
  story.cloud.startWorker = () => {}
  const receipt = await story.run(stream(), { 'taskmanager.registration.timeout': '30s' })
  await story.pass(25_000)
  expect(troubleIn(await diagnosisOf(story, receipt))).toMatchObject([{ code: 'launch-slow' }])
  await story.pass(45_000)
  expect(troubleIn(await diagnosisOf(story, receipt))).toMatchObject([
    {
      code: 'launch-failing',
      summary: expect.stringMatching(
        /2,048 MB has failed 2 times in a row: container_\w+ did not register within 30 s/,
      ),
    },
  ])
  story.cloud.startWorker = startWorker
  await story.reach(receipt, 'RUNNING')
  expect((await diagnosisOf(story, receipt)).healthy).toBe(true)
})

test('a restart is a warning until the job has checkpointed again', async () => {
  const story = await Story.begin()
  const receipt = await story.run(stream())
  await story.reach(receipt, 'RUNNING')
  crash(story.containers[0].actor)
  await story.reach(receipt, 'RESTARTING')
  await story.reach(receipt, 'RUNNING')
  const restart = { code: 'restart', summary: expect.stringContaining('Runtime exited') }
  expect(troubleIn(await diagnosisOf(story, receipt))).toMatchObject([restart])
  await story.pass(15_000)
  expect(await diagnosisOf(story, receipt)).toMatchObject({ healthy: true, findings: [{ code: 'healthy' }, restart] })
})

test("a worker's death is the cause, even if a peer's complaint comes first", async () => {
  const story = await Story.begin()
  const receipt = await story.run(stream(), { 'parallelism.default': '2' })
  await story.reach(receipt, 'RUNNING')
  const [dead, peer] = story.containers
  Object.assign(peer.tasks.get(receipt.jobId).report, {
    state: 'failed',
    failure: { kind: 'infrastructure', message: 'The peer is gone' },
  })
  peer.tell()
  await story.reach(receipt, 'RESTARTING')
  crash(dead.actor)
  await story.pass(500)
  expect((await diagnosisOf(story, receipt)).findings[0].summary).toMatch(
    new RegExp(`${dead.request.containerId} .*Runtime exited.* This followed from it: The peer is gone`),
  )
})

test('a checkpoint that times out puts the operator that held it on record', () => {
  const transcript = new Transcript({ 'execution.checkpointing.timeout': '5s' }).start().tick(10_000)
  const task = { vertexId: 0, subtask: 0, state: 'RUNNING', operators: [], barrierHolder: 'write' }
  transcript.tick(15_000, { 1: { report: transcript.reportOf(1, { tasks: [task] }) } })
  expect(transcript.job.failures).toMatchObject([
    { operator: 'write', message: expect.stringMatching(/^Checkpoint 1/) },
  ])
})

test('a session is healthy after one of its jobs has failed, and that job is not', async () => {
  const story = await Story.begin()
  const applicationId = await story.session()
  const receipt = await story.runIn(applicationId, { ...stream(), poison: 10 })
  await story.reach(receipt, 'FAILED')
  expect(await diagnosisOf(story, { applicationId })).toMatchObject({
    healthy: true,
    findings: [{ code: 'healthy' }, { code: 'job-failed', severity: 'info', jobId: receipt.jobId }],
  })
  expect(await diagnosisOf(story, receipt)).toMatchObject({
    healthy: false,
    findings: [
      { severity: 'error', summary: expect.stringContaining('after 2 restarts. poison. It happened in "copy"') },
    ],
  })
})
