import { expect, test, vi } from 'vitest'
import { decodeValues } from '../../../lib/core/codec/values.js'
import { objectKeys } from '../../../lib/core/protocol/object-keys.js'
import { unpackResults } from '../../../lib/core/protocol/stored-results.js'
import { waitFor } from '../../support/wait-for.js'
import { APPLICATION, createCluster } from '../cluster.js'

const runningCounts = (first: number, last: number) =>
  Array.from({ length: 50 * (last - first + 1) }, (_, index) => ({
    key: index % 50,
    count: first + Math.floor(index / 50),
  }))
    .map((total) => JSON.stringify(total))
    .sort()

test('two workers finish a job, though frames come twice, and before the directive', async () => {
  const { services, launch, deployment } = createCluster()
  const send = services.inboxes.send
  vi.spyOn(services.inboxes, 'send').mockImplementation(async (...args) => {
    await Promise.all([send(...args), send(...args)])
  })
  const workers = [launch('a', { slots: 2 }), launch('b')]
  const job = deployment('totals', ['a/1', 'b/0', 'a/0'])
  const everywhere = async (changes, wanted) => {
    for (const worker of workers) await worker.direct([{ ...job, ...changes }])
    return Promise.all(workers.map((worker) => worker.until(job, wanted)))
  }
  await workers[0].direct([job])
  await waitFor('early frames', () => services.sent.some(({ message }) => message.type === 'frames'))
  await everywhere({}, { state: 'ended' })
  const checkpoint = { id: 1, purpose: 'final' }
  const acknowledged = await everywhere({ checkpoint }, (report) => report.acknowledged)
  const results = objectKeys.results(APPLICATION, 'totals')
  expect(services.objects.keys(results)).toEqual([])
  const committed = await everywhere({ checkpoint, completedCheckpointId: 1 }, { committedCheckpointId: 1 })

  const records = services.objects
    .keys(results)
    .flatMap((key) => decodeValues(unpackResults(services.objects.stored.get(key))))
  expect(records.map((record) => JSON.stringify(record)).sort()).toEqual(runningCounts(1, 400))
  expect(acknowledged[0].acknowledged.sourceRecords + acknowledged[1].acknowledged.sourceRecords).toBe(20_000)
  expect(services.objects.keys(objectKeys.checkpoints(APPLICATION, 'totals'))).toHaveLength(2)
  const sources = committed
    .flatMap(({ tasks }) => tasks.flatMap(({ operators }) => operators))
    .filter(({ nodeId }) => nodeId === 0)
  expect(sources.reduce((sum, { recordsOut }) => sum + recordsOut, 0)).toBe(20_000)
})

test('a job that starts at once is reported when it runs, and one that is to wait when it is prepared', async () => {
  const { services, launch, deployment } = createCluster()
  const worker = launch('a', { slots: 2 })
  const job = deployment('resumable', ['a/0'])
  await worker.direct([job])
  await worker.until(job, { state: 'running' })
  const states = services.reports.flatMap(({ deployments }) => deployments.map(({ state }) => state))
  expect(states.filter((state) => state !== 'preparing')).toEqual(['running'])
  const successor = deployment('totals', ['a/1'], { phase: 'prepare' })
  await worker.direct([job, successor])
  await worker.until(successor, { state: 'prepared' })
})

async function suspended(settings = {}) {
  const cluster = createCluster()
  const { services, launch, deployment } = cluster
  const worker = launch('a', { slots: 2 })
  const job = deployment('resumable', ['a/0', 'a/1'])
  Object.assign(job.program.settings, settings)
  await worker.direct([job])
  await waitFor('the first thousand', () => services.lines('print').length === 1_000)
  await worker.direct([{ ...job, checkpoint: { id: 4, purpose: 'suspend', savepointPrefix: 'saved/' } }])
  const { part } = (await worker.until(job, (report) => report.acknowledged)).acknowledged
  const restore = { prefix: 'saved/', checkpointId: 4, parts: [part], foreign: false, skippedUids: [] }
  return { ...cluster, worker, restore }
}

test('slots of one worker exchange without the queue, and their savepoint restores on three slots of two', async () => {
  const { services, launch, deployment, worker, restore } = await suspended()
  expect(services.sent.filter(({ message }) => message.type === 'frames')).toEqual([])

  const job = deployment('resumable', ['a/0', 'b/0', 'a/1'], { epoch: 2, restore })
  for (const each of [worker, launch('b')]) await each.direct([job])
  await waitFor('the second thousand', () => services.lines('print').length >= 2_000)
  expect(services.lines('print').sort()).toEqual(runningCounts(1, 40))
})

test('state in files is restored at another parallelism, by another job', async () => {
  const settings = { 'state.cache.size': '1k' }
  const { services, launch, deployment, worker, restore } = await suspended(settings)
  const saved = services.objects.keys('saved/state/')
  expect(saved).not.toEqual([])
  await services.objects.delete(services.objects.keys(objectKeys.checkpoints(APPLICATION, 'resumable')))

  const job = deployment('resumable', ['a/0', 'b/0', 'a/1'], {
    epoch: 2,
    jobId: 'next',
    restore: { ...restore, foreign: true },
  })
  Object.assign(job.program.settings, settings)
  for (const each of [worker, launch('b')]) await each.direct([job])
  await waitFor('the second thousand', () => services.lines('print').length >= 2_000)
  expect(services.lines('print').sort()).toEqual(runningCounts(1, 40))
  const { room } = await worker.until(job, { state: 'running' })
  expect(room.heaps.map(({ slot }) => slot)).toEqual([0, 2])
})

test('a damaged savepoint is named, and no record is read', async () => {
  const { services, deployment, worker, restore } = await suspended()
  const key = `saved/${restore.parts[0].name}`
  services.objects.stored.set(key, services.objects.stored.get(key).slice(0, restore.parts[0].indexBytes + 1))
  const job = deployment('resumable', ['a/0'], { epoch: 2, restore })
  await worker.direct([job])

  expect((await worker.until(job, { state: 'failed' })).failure).toMatchObject({
    kind: 'damaged-checkpoint',
    message: expect.stringContaining(`Checkpoint 4 is damaged: the object ${key} is cut short`),
  })
  expect(services.lines('print')).toHaveLength(1_000)
})

test('a part that cannot be stored fails the job, and is not acknowledged', async () => {
  const { services, launch, deployment } = createCluster()
  vi.spyOn(services.objects, 'put').mockRejectedValue(new Error('SlowDown'))
  const worker = launch('a')
  const job = deployment('idle', ['a/0'], { checkpoint: { id: 1, purpose: 'periodic' } })
  await worker.direct([job])
  const report = await worker.until(job, { state: 'failed' })

  expect(report.failure).toEqual({ kind: 'infrastructure', message: 'Could not store checkpoint 1: SlowDown' })
  expect(report.acknowledged).toBeUndefined()
})
